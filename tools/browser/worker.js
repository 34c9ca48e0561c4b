// Python with sympy and idmbook.symbolic, away from the page, which can end it at any time.

async function bytes(name) {
  const response = await fetch(name);
  if (!response.ok) throw new Error(`${name} is missing`);
  return response.arrayBuffer();
}

async function started() {
  postMessage({ step: 1, words: "Fetching and starting Python, about 18 MB the first time…" });
  const { loadPyodide } = await import("./pyodide/pyodide.mjs");
  const [python, script, ...archives] = await Promise.all([loadPyodide(), ...["run.py", "libraries.zip", "idmbook.zip"].map(bytes)]);
  postMessage({ step: 2, words: "Loading sympy…" });
  for (const archive of archives) python.unpackArchive(archive, "zip");
  python.runPython(new TextDecoder().decode(script));
  return python.globals.get("run");
}

const ready = started();

onmessage = async ({ data }) => {
  try {
    const run = await ready;
    postMessage({ step: 3, words: "Proving…" });
    postMessage(JSON.parse(run(JSON.stringify(data))));
  } catch (error) {
    postMessage({ broken: error.message });
  }
};
