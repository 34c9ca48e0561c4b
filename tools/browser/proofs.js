// A button under each proof, which opens it for editing and runs it in worker.js.
// Whatever the reader types or prints reaches the page as text nodes, and never as HTML.
(() => {
  const folder = new URL(".", document.currentScript.src);
  const FROM_DISK = "A browser runs proofs only for a book that is served. In the project's folder, run "
    + "“make serve”; or in the folder of index.html, run “python -m http.server --bind 127.0.0.1”. "
    + "Then open http://localhost:8000.";

  function element(tag, properties = {}, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  // One worker serves the page, and takes its runs in turn.
  let worker = null;
  const waiting = [];

  function endWorker(message) {
    worker?.terminate();
    worker = null;
    for (const job of waiting.splice(0)) job.resolve({ message });
  }

  function inWorker(request, report) {
    if (!worker) {
      worker = new Worker(new URL("worker.js", folder), { type: "module" });
      worker.onerror = () => endWorker("Python could not be started in this browser.");
      worker.onmessage = ({ data }) => {
        if (data.broken) endWorker(`Python has stopped: ${data.broken}`);
        else if (data.step) waiting[0]?.report(data);
        else waiting.shift().resolve(data);
      };
    }
    worker.postMessage(request);
    return new Promise((resolve) => waiting.push({ resolve, report }));
  }

  let files = null;

  function loaded() {
    files ??= Promise.all([
      fetch(new URL("equations.json", folder)).then((response) => response.json()),
      import(new URL("temml/temml.mjs", folder)).then((module) => module.default),
    ]).catch((error) => {
      files = null;
      throw error;
    });
    return files;
  }

  function formula(temml, latex, displayMode) {
    const holder = element("span", { className: displayMode ? "equation" : "" });
    try {
      temml.render(latex, holder, { displayMode, throwOnError: true });
    } catch {
      holder.textContent = latex;
    }
    return holder;
  }

  function shown(result, temml) {
    const parts = [];
    if (result.message) parts.push(element("p", {}, result.message));
    if (result.printed) parts.push(element("pre", {}, result.printed));
    if (result.error) parts.push(element("pre", { className: "refusal" }, result.error));
    if (result.latex) parts.push(formula(temml, result.latex, true));
    if (result.summary) {
      const remarks = result.remarks.split("$").map((text, k) => (k % 2 ? formula(temml, text, false) : text));
      parts.push(element("div", { className: "verdict" },
        element("p", {}, result.summary.replaceAll("`", "")),
        element("p", {}, "It was read as", formula(temml, result.read, true)),
        element("p", {}, ...remarks)));
    }
    return parts.length ? parts : [element("p", {}, "The code ran, but it does not end with a call of prove.")];
  }

  function field(title, text, wrap) {
    const box = element("textarea", { defaultValue: text, rows: Math.max(2, text.split("\n").length), wrap, spellcheck: false });
    for (const help of ["autocapitalize", "autocomplete", "autocorrect"]) box.setAttribute(help, "off");
    return { box, label: element("label", {}, title, box) };
  }

  function addBench(block, code, isEmpty) {
    const button = (words, onclick) => element("button", { type: "button", onclick }, words);
    const run = button("Run this proof", start);
    const stop = Object.assign(button("Stop", () => endWorker("Stopped.")), { hidden: true });
    const restore = Object.assign(button("Restore", restored), { hidden: true });
    const fields = element("div");
    const status = element("div", { role: "status" });
    const bench = element("div", { className: "bench" }, fields, run, stop, restore, status);
    const fromBuild = block.closest(".cell")?.querySelectorAll(".cell-output") ?? [];
    const source = field("Python", code, "off");
    const formulas = {};
    const say = (...words) => status.replaceChildren(element("p", {}, ...words));
    block.after(bench);
    fields.onkeydown = (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) start();
    };
    if (isEmpty) open({});

    function open(equations) {
      const labelled = (call) => [...code.matchAll(new RegExp(`${call}\\(\\s*"([\\w-]+)"`, "g"))].map((found) => found[1]);
      const fieldsFor = (labels) => [...new Set(labels)].map((label) => {
        const { number, latex } = equations[label];
        return (formulas[label] = field(`LaTeX of Equation ${number} (${label})`, latex, "soft")).label;
      });
      if (isEmpty) fields.append((formulas[""] = field("LaTeX, which the code knows as formula", "", "soft")).label);
      fields.append(...fieldsFor(labelled("latex_of")));
      const premises = fieldsFor(labelled("premise"));
      if (premises.length) fields.append(element("details", {}, element("summary", {}, "LaTeX of the premises"), ...premises));
      fields.append(source.label);
      for (const each of [block, ...fromBuild]) each.hidden = true;
      restore.hidden = false;
    }

    function restored() {
      if (!stop.hidden) stop.click();
      for (const { box } of [source, ...Object.values(formulas)]) box.value = box.defaultValue;
      // After the word that a run was stopped.
      setTimeout(say, 0, "Restored.");
    }

    async function start() {
      if (location.protocol === "file:") return say(FROM_DISK);
      if (isEmpty && !formulas[""].box.value.trim()) return say("Type a formula first.");
      if (!stop.hidden) return;
      stop.hidden = false;
      const report = ({ step, words }) => say(element("progress", { max: 4, value: step }), words);
      report({ step: 0, words: "Waiting for Python…" });
      try {
        const [equations, temml] = await loaded();
        if (!fields.hasChildNodes()) open(equations);
        const typed = Object.fromEntries(Object.entries(formulas).map(([label, { box }]) => [label, box.value]));
        status.replaceChildren(...shown(await inWorker({ code: source.box.value, equations, typed }, report), temml));
      } catch (error) {
        say(`The files for running proofs could not be loaded: ${error.message}`);
      }
      // The focus must not vanish with the button.
      if (document.activeElement === stop) run.focus();
      stop.hidden = true;
    }
  }

  for (const code of document.querySelectorAll("main code.sourceCode.python")) {
    const block = code.closest(".code-copy-outer-scaffold") ?? code.closest("div.sourceCode");
    if (/^prove\(/m.test(code.textContent)) addBench(block, code.textContent, Boolean(code.closest(".empty-proof")));
  }
})();
