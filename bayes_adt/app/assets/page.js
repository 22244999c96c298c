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

// Shiny sends what is typed after a pause, or on a change. Text that was typed back to what it was
// is no change, and would reach the server after the press of a button that follows it.
$(document).on("focusout", "textarea, input[type=text]", (event) => $(event.target).change());

Shiny.addCustomMessageHandler("controls", ({ usable, mode }) => {
  for (const [id, on] of Object.entries(usable)) {
    // Unlike `disabled`, this leaves the focus where it is.
    document.getElementById(id).setAttribute("aria-disabled", !on);
  }
  document.querySelector("main").dataset.mode = mode;
});

// The server keeps each tab's work under this name, which outlives a reload.
$(document).on("shiny:sessioninitialized", () => {
  sessionStorage.tab ??= crypto.randomUUID();
  Shiny.setInputValue("tab_name", sessionStorage.tab);
});

// A page that comes back from the browser's cache has no connection.
addEventListener("pageshow", (event) => { if (event.persisted) location.reload(); });

// The form names the file that is in force, and a box would go on naming the last one dropped.
$(document).on("shiny:inputchanged", (event) => {
  if (event.inputType !== "shiny.fileupload") return;
  const box = document.getElementById(event.name).closest(".drop");
  box.querySelector("input[type=text]").value = "";
});

// No old answer may stand beside a new entry, even until the server hears of it.
let settling;
document.addEventListener("input", (event) => {
  if (!event.target.closest(".shiny-html-output")) return;
  document.body.classList.add("stale");
  clearTimeout(settling);
  settling = setTimeout(() => document.body.classList.remove("stale"), 400);
});

$(document).on("shiny:disconnected", () => {
  document.getElementById("lost").hidden = false;
  document.querySelector("main").inert = true;
});
