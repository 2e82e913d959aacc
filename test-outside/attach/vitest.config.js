import base from "../../vitest.config.js";

export default { test: { ...base.test, include: ["test-outside/attach/*.test.js"] } };
