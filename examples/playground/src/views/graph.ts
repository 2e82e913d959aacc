import { fileName } from "../names.js";
import type { LoadedObject } from "../protocol.js";
import { byId, html, svg } from "./dom.js";
import { paint } from "./format.js";
import { type GraphNode, layOut } from "./graph-layout.js";

/** CSS places the nodes, and the edges are drawn to wherever they end up. */
export class Graph {
  readonly #nodes = byId("nodes", HTMLElement);
  readonly #edges = byId("edges", SVGSVGElement);
  #elements = new Map<GraphNode, HTMLElement>();
  #selected = "";

  constructor(private readonly choose: (path: string) => void) {
    new ResizeObserver(() => this.#drawEdges()).observe(this.#nodes);
  }

  show(objects: LoadedObject[]): void {
    const focused = [...this.#elements].find(([, element]) => element === document.activeElement)?.[0];
    this.#elements = new Map();
    const columns = layOut(objects).map((column) =>
      html("div", {}, ...column.map((node) => this.#add(node))),
    );
    this.#nodes.replaceChildren(...columns);
    for (const [{ path }, element] of this.#elements) if (path === focused?.path) element.focus();
  }

  select(path: string): void {
    this.#selected = path;
    for (const [node, element] of this.#elements)
      if (node.place !== null) element.setAttribute("aria-pressed", String(node.path === path));
    this.#drawEdges();
  }

  #add(node: GraphNode): HTMLElement {
    const { path, place, hasTls, edges } = node;
    const name = html("span", { class: "file" }, fileName(path));
    const element =
      place === null
        ? html("div", { class: "node absent" }, name, html("small", {}, " deferred"))
        : html("button", { class: "node", type: "button" }, html("b", {}, String(place)), name);
    if (hasTls) element.append(html("small", {}, " TLS"));
    if (edges.length > 0) {
      const needs = edges.map(({ to }) => fileName(to.path)).join(", ");
      element.append(html("span", { class: "unseen" }, ` needs ${needs}`));
    }
    if (place !== null) element.addEventListener("click", () => this.choose(path));
    this.#elements.set(node, element);
    return paint(element, path);
  }

  #drawEdges(): void {
    const shapes = [...this.#elements.keys()].flatMap((from) =>
      from.edges.flatMap(({ to, deferred }) => {
        const [x1, y1] = this.#port(from, "right");
        const [x2, y2] = this.#port(to, "left");
        const bend = Math.max(24, (x2 - x1) / 2);
        const isLit = from.path === this.#selected || to.path === this.#selected;
        const classes = `${deferred ? "deferred" : ""} ${isLit ? "lit" : ""}`;
        const d = `M${x1} ${y1}C${x1 + bend} ${y1} ${x2 - bend} ${y2} ${x2 - 5} ${y2}`;
        const head = `M${x2} ${y2}l-7 -3.5v7z`;
        return [
          svg("path", { d, class: `line ${classes}` }),
          svg("path", { d: head, class: `head ${classes}` }),
        ].map((shape) => paint(shape, from.path));
      }),
    );
    this.#edges.replaceChildren(...shapes);
  }

  #port(node: GraphNode, side: "left" | "right"): [number, number] {
    const origin = this.#edges.getBoundingClientRect();
    const box = this.#elements.get(node)?.getBoundingClientRect() ?? origin;
    return [box[side] - origin.left, box.top + box.height / 2 - origin.top];
  }
}
