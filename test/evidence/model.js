// The rules of dlopen, dlsym and dlclose, as plainly as they can be put. Nothing here is meant to be fast.
import {
  RTLD_FIRST,
  RTLD_GLOBAL,
  RTLD_GROUP,
  RTLD_NODELETE,
  RTLD_NOLOAD,
  RTLD_NOW,
  RTLD_WORLD,
} from "wasm-rtld";

/**
 * A file is `{ needed, defines, calls, reads, traps }`. The state is plain data, so it can be cloned: `objects`
 * in load order, `globals`, and `groups`, each with its root first. A function that fails gives an error code.
 */
export const newState = () => ({ objects: [], globals: [], groups: [], handles: [] });

function reach(roots, next) {
  const reached = new Set(roots);
  for (const object of reached) for (const other of next(object)) reached.add(other);
  return [...reached];
}

export const closureOf = (root) => reach([root], (object) => object.dependencies);

/** The global objects in the order in which they became global, and then each group from its root. */
function scopeOf({ globals, groups }, viewer) {
  const own = groups.filter((group) => group.includes(viewer));
  return [...(viewer.world ? globals : []), ...(viewer.group ? own.flat() : []), viewer];
}

function resolve(state, viewer, name) {
  return scopeOf(state, viewer).find(
    (object) => object.list === viewer.list && object.file.defines.includes(name),
  );
}

/** Binds an import, if it can be and is not yet, and gives its provider. */
export function bind(state, object, name) {
  object.bound[name] ??= resolve(state, object, name);
  return object.bound[name];
}

function load(state, files, list, id, mode) {
  const scope = mode & (RTLD_GROUP | RTLD_WORLD) || RTLD_GROUP | RTLD_WORLD;
  const find = (id) => {
    let object = state.objects.find((object) => object.id === id && object.list === list);
    if (!object) {
      object = { id, list, file: files[id], bound: {}, world: scope & RTLD_WORLD, group: scope & RTLD_GROUP };
      state.objects.push(object);
    }
    return object;
  };
  return reach([find(id)], (object) => (object.dependencies ??= object.file?.needed.map(find) ?? []));
}

/** It leaves the state half changed when it fails, so it must be given a copy. */
export function open(state, files, list, id, mode) {
  const count = state.objects.length;
  const closure = load(state, files, list, id, mode);
  const [root, fresh] = [closure[0], state.objects.slice(count)];
  if (fresh.some((object) => !object.file || mode & RTLD_NOLOAD)) return "NOT_FOUND";
  if (!state.groups.some((group) => group[0] === root)) state.groups.push(closure);
  if (mode & RTLD_GLOBAL) state.globals = [...new Set([...state.globals, ...closure])];
  // A lazy call that can be bound at once is. Only the others wait for their first call.
  for (const object of mode & RTLD_NOW ? closure : fresh) {
    const { calls, reads } = object.file;
    const unbound = [...calls, ...reads].filter((name) => !bind(state, object, name));
    if (unbound.some((name) => mode & RTLD_NOW || reads.includes(name))) return "UNRESOLVED";
  }
  if (fresh.some((object) => object.file.traps)) return "INIT_FAILED";
  if (mode & RTLD_NODELETE) root.pinned = true;
  state.handles.push({ root, first: Boolean(mode & RTLD_FIRST) });
  return null;
}

export function close(state, index) {
  state.handles.splice(index, 1);
  const roots = [...state.handles.map(({ root }) => root), ...state.objects.filter(({ pinned }) => pinned)];
  const alive = reach(roots, (object) => [
    ...object.dependencies,
    ...Object.values(object.bound).filter(Boolean),
  ]);
  state.objects = state.objects.filter((object) => alive.includes(object));
  state.globals = state.globals.filter((object) => alive.includes(object));
  state.groups = state.groups.filter(([root]) => alive.includes(root));
  // An object that has outlived all its groups must still see its own dependencies.
  const orphans = state.objects.filter((object) => !state.groups.some((group) => group.includes(object)));
  for (const orphan of orphans) state.groups.push(closureOf(orphan));
}

export function lookUp({ root, first }, name) {
  return (first ? [root] : closureOf(root)).find((object) => object.file.defines.includes(name));
}

export function lookUpGlobal({ globals }, name) {
  return globals.find((object) => object.list === 0 && object.file.defines.includes(name));
}
