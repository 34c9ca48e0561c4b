document.addEventListener("DOMContentLoaded", () => {
  // On a phone a printed sentence may wrap, but columns must stay as they are.
  for (const output of document.querySelectorAll(".cell-output > pre")) {
    output.classList.toggle("sentences", !/\S {2,}\S.*\n/.test(output.textContent));
  }
});

// A link to a folded proof opens it.
for (const event of ["DOMContentLoaded", "hashchange"]) {
  addEventListener(event, () => {
    const box = document.getElementById(location.hash.slice(1))?.querySelector(":scope > .box-proof");
    if (box) box.open = true;
  });
}

// A finger on an enlarged figure scrolls it, instead of turning to the next one.
for (const touch of ["touchstart", "touchmove", "touchend"]) {
  document.addEventListener(touch, (event) => {
    const frame = event.target.closest(".gslide-image");
    if (frame && frame.scrollWidth > frame.clientWidth) event.stopPropagation();
  }, { capture: true });
}
