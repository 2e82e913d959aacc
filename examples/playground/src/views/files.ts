import { byId } from "./dom.js";

/** Reports the files that the visitor chooses, or drops anywhere on the page. */
export function onFiles(accept: (files: File[]) => void): void {
  for (const input of document.querySelectorAll<HTMLInputElement>("input[type=file]")) {
    input.addEventListener("change", () => {
      accept([...(input.files ?? [])]);
      // Or choosing the same file after rebuilding it would be no change.
      input.value = "";
    });
  }
  const hint = byId("drop-hint", HTMLElement);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    hint.hidden = false;
  });
  hint.addEventListener("dragleave", () => {
    hint.hidden = true;
  });
  addEventListener("drop", (event) => {
    event.preventDefault();
    hint.hidden = true;
    accept([...(event.dataTransfer?.files ?? [])]);
  });
}
