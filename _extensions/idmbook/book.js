document.addEventListener("DOMContentLoaded", () => {
  // On a phone a printed sentence may wrap, but columns must stay as they are.
  for (const output of document.querySelectorAll(".cell-output > pre")) {
    output.classList.toggle("sentences", !/\S {2,}\S.*\n/.test(output.textContent));
  }
});
