import type { Listener } from "./compiler.js";
import { fileOf, isPrelinked } from "./imports.js";
import { prelinkedModule } from "./prelinked.js";
import type { ObjectModule, Project, UrlWriter } from "./project.js";

/** The whole module for an import of an object or a source. `ending` exports the URL of one that is not prelinked. */
export async function importedModule(
  project: Project,
  id: string,
  importer: string | undefined,
  listener: Listener,
  write: UrlWriter,
  ending = "export default object;",
): Promise<ObjectModule> {
  if (isPrelinked(id)) return prelinkedModule(project, id, importer, listener, write);
  const { code, demand } = await project.objectModule(fileOf(id), importer, listener, write);
  return { code: `${code}\n${ending}`, demand };
}
