// The standard providers of Node and of workers, whose scripts are not downloaded piece by piece. A page's own
// thread goes without the extra ones, because a trap cannot wait for code to be fetched.

import { wrongCalls } from "../debug/wrong-calls.js";
import type { Standard } from "./registry.js";
import { STANDARD } from "./standard.js";

export const COMPLETE: Standard = { ...STANDARD, providers: [...STANDARD.providers, wrongCalls] };
