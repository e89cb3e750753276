// The tests start the programs thousands of times, and V8 would compile the same bundles at each start.
// Run as a program, this file compiles each bundle in dist/lib once and stores the bytecode.
// Loaded with --require, it makes Node use that bytecode. Node 20 has no compile cache of its own.
const { mkdirSync, readdirSync, readFileSync, writeFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const { basename, dirname, join } = require('node:path');
const { Script } = require('node:vm');

const BUNDLES = join(__dirname, '../../dist/lib');
const CACHE = join(__dirname, '../../node_modules/.cache/foca-bytecode');

const cacheFile = (bundle) => join(CACHE, `${basename(bundle)}.bin`);

function compile(bundle, cachedData) {
  // A script that comes from bytecode cannot call import(), so this module does that for it.
  const source = readFileSync(bundle, 'utf8').replaceAll('await import(', 'await importModule(');
  const wrapped = `(function (exports, require, module, __filename, __dirname, importModule) {${source}\n})`;
  return new Script(wrapped, { filename: bundle, cachedData });
}

function writeCache() {
  const { setFlagsFromString } = require('node:v8');
  mkdirSync(CACHE, { recursive: true });
  for (const name of readdirSync(BUNDLES).filter((each) => each.endsWith('.cjs'))) {
    // V8 would leave each function uncompiled until its first call.
    setFlagsFromString('--no-lazy');
    const script = compile(join(BUNDLES, name));
    // V8 accepts bytecode only under the flags with which it was stored.
    setFlagsFromString('--lazy');
    writeFileSync(cacheFile(name), script.createCachedData());
  }
}

function useCache() {
  const loadFromSource = require.extensions['.js'];
  const scripts = new Map();
  const importModule = (specifier) => import(specifier);
  require.extensions['.cjs'] = (loading, file) => {
    if (dirname(file) !== BUNDLES) return loadFromSource(loading, file);
    if (!scripts.has(file)) scripts.set(file, compile(file, readFileSync(cacheFile(file))));
    const evaluate = scripts.get(file).runInThisContext();
    evaluate.call(loading.exports, loading.exports, createRequire(file), loading, file, BUNDLES, importModule);
  };
}

if (require.main === module) writeCache();
else useCache();
