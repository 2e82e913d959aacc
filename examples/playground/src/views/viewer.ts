import { byId } from "./dom.js";

/** The picture before and after, with a divider between the two. */
export class Viewer {
  readonly #original = byId("original", HTMLCanvasElement);
  readonly #filtered = byId("filtered", HTMLCanvasElement);

  constructor() {
    const divider = byId("divider", HTMLInputElement);
    const place = () => byId("viewer", HTMLElement).style.setProperty("--split", `${divider.value}%`);
    divider.addEventListener("input", place);
    place();
  }

  showOriginal(picture: ImageData): void {
    draw(this.#original, picture);
    draw(this.#filtered, picture);
  }

  showFiltered(picture: ImageData): void {
    draw(this.#filtered, picture);
  }
}

function draw(canvas: HTMLCanvasElement, picture: ImageData): void {
  [canvas.width, canvas.height] = [picture.width, picture.height];
  canvas.getContext("2d")?.putImageData(picture, 0, 0);
}
