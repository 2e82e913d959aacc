import { SharedObject } from "../../model/object";
import { Registry } from "../../support/collections";

class Node {
  /**
   * Tarjan's index and low-link: when the search reached the node (0 if not yet), and the earliest such time
   * of any unfinished node that it leads back to.
   */
  visited: i32 = 0;
  lowest: i32 = 0;
  nextEdge: i32 = 0;
  finished: bool = false;

  constructor(public object: SharedObject) {}
}

/** A merge sort, highest key first. */
export function sortDescending(objects: SharedObject[], key: (object: SharedObject) => u32): SharedObject[] {
  if (objects.length < 2) return objects;
  const half = objects.length >> 1;
  const left = sortDescending(objects.slice(0, half), key);
  const right = sortDescending(objects.slice(half), key);
  const sorted: SharedObject[] = [];
  for (let i = 0, j = 0; sorted.length < objects.length; ) {
    sorted.push(
      j == right.length || (i < left.length && key(left[i]) >= key(right[j])) ? left[i++] : right[j++],
    );
  }
  return sorted;
}

function loadOrderOf(object: SharedObject): u32 {
  return object.scope.loadOrder;
}

/**
 * Dependencies come first; a cycle, and objects that do not depend on each other, come in reverse
 * load order. This is Tarjan's algorithm with a stack of its own, so a chain may be of any depth.
 */
export function initialisationOrder(closure: SharedObject[]): SharedObject[] {
  const starts = sortDescending(closure, loadOrderOf);
  const nodes = new Registry<Node>();
  for (let i = 0; i < starts.length; i++) nodes.set(starts[i].id, new Node(starts[i]));
  const order: SharedObject[] = [];
  const open: Node[] = [];
  let clock = 0;
  for (let i = 0; i < starts.length; i++) {
    const path: Node[] = [nodes.get(starts[i].id)!];
    while (path.length && !path[0].finished) {
      const node = path[path.length - 1];
      if (!node.visited) {
        node.visited = ++clock;
        node.lowest = clock;
        open.push(node);
      }
      const dependencies = node.object.scope.dependencies;
      if (node.nextEdge < dependencies.length) {
        const next = nodes.get(dependencies[node.nextEdge++].id);
        if (!next || next.finished) continue;
        if (next.visited) node.lowest = min(node.lowest, next.visited);
        else path.push(next);
        continue;
      }
      path.pop();
      if (node.lowest == node.visited) emitCycle(node, open, order);
      else path[path.length - 1].lowest = min(path[path.length - 1].lowest, node.lowest);
    }
  }
  return order;
}

function emitCycle(root: Node, open: Node[], order: SharedObject[]): void {
  const cycle: SharedObject[] = [];
  while (!root.finished) {
    const member = open.pop();
    member.finished = true;
    cycle.push(member.object);
  }
  const sorted = sortDescending(cycle, loadOrderOf);
  for (let i = 0; i < sorted.length; i++) order.push(sorted[i]);
}
