// The cookie now carries the token, so it need not stay in the address bar or the history.
history.replaceState(null, "", "/");

// The server refuses a large upload too, but only here can the reason stand beside the field.
for (const type of ["change", "drop"]) {
  document.addEventListener(type, (event) => {
    const box = event.target.closest?.(".drop");
    const file = (event.dataTransfer ?? event.target).files?.[0];
    if (!box || !file) return;
    const tooLarge = file.size > Number(box.dataset.limit);
    box.querySelector(".too-large").textContent = tooLarge ? box.dataset.message : "";
    if (tooLarge) {
      event.preventDefault();
      event.stopPropagation();
    }
  }, true);
}

// A menu that is drawn again must keep the keyboard's focus.
let focused = "";
document.addEventListener("focusin", (event) => { focused = event.target.id; });
$(document).on("shiny:bound", (event) => {
  if (focused && event.target.id === focused && document.activeElement === document.body) {
    event.target.focus({ preventScroll: true });
  }
});

Shiny.addCustomMessageHandler("controls", ({ usable, life_test }) => {
  for (const [id, on] of Object.entries(usable)) {
    // Unlike `disabled`, this leaves the focus where it is.
    document.getElementById(id).setAttribute("aria-disabled", !on);
  }
  document.getElementById("failure").hidden = life_test;
});
