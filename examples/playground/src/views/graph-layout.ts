// Turns the link map into nodes in columns, each to the right of all that need it.

import { fileName } from "../names.js";
import type { LoadedObject } from "../protocol.js";

export interface GraphNode {
  path: string;
  /** Its place on the link map, or null for a deferred dependency that is not loaded. */
  place: number | null;
  hasTls: boolean;
  column: number;
  edges: { to: GraphNode; deferred: boolean }[];
}

export function layOut(objects: LoadedObject[]): GraphNode[][] {
  const nodes = objects.map(({ path, tls }, place) => nodeOf(path, place, tls !== null));
  for (const [place, { needed }] of objects.entries()) {
    for (const { name, deferred } of needed) {
      let to = nodes.find(({ path }) => fileName(path) === fileName(name));
      if (!to && deferred) {
        to = nodeOf(name, null, false);
        nodes.push(to);
      }
      if (to) nodes[place]?.edges.push({ to, deferred });
    }
  }
  const columns: GraphNode[][] = [];
  for (const node of inDependencyOrder(nodes)) {
    for (const { to } of node.edges)
      if (!columns.some((column) => column.includes(to))) to.column = Math.max(to.column, node.column + 1);
    columns[node.column] = [...(columns[node.column] ?? []), node];
  }
  return columns.map((column) => column.sort((a, b) => nodes.indexOf(a) - nodes.indexOf(b)));
}

function nodeOf(path: string, place: number | null, hasTls: boolean): GraphNode {
  return { path, place, hasTls, column: 0, edges: [] };
}

/** Each node comes before those it needs, except around a cycle. */
function inDependencyOrder(nodes: GraphNode[]): GraphNode[] {
  const seen = new Set<GraphNode>();
  const order: GraphNode[] = [];
  const visit = (node: GraphNode) => {
    if (seen.has(node)) return;
    seen.add(node);
    for (const { to } of node.edges) visit(to);
    order.unshift(node);
  };
  nodes.forEach(visit);
  return order;
}
