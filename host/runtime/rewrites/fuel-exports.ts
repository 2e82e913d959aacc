/** What rewrites/fuel.ts adds to a module's exports. Guest code has no way to name any of them. */
export const FUEL_EXPORTS = {
  /** The steps that the module may take before it asks for more. */
  counter: "fuel",
  /** The object's id, which the module passes when it asks. */
  owner: "fuel.owner",
  /** A table whose one entry is the function to ask. */
  host: "fuel.host",
} as const;
