// Takes one sample in a process of its own, and prints it as JSON: node sample.js FILE FUNCTION [JSON ARGUMENT]…

const [file, name, ...args] = process.argv.slice(2);
const cases = await import(`./cases/${file}.js`);
console.log(JSON.stringify(await cases[name](...args.map((text) => JSON.parse(text)))));
process.exit(0);
