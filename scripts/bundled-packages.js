// The record of the npm packages that are compiled into dist/: their licences, and a lock file to audit.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const writeJson = (path, value) => writeFileSync(path, `${JSON.stringify(value, null, 2)}\n`);

/** The folders of the packages that these files belong to, as the lock file names them. */
function packageFolders(files) {
  const folders = files.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
  return [...new Set(folders)].sort();
}

function licenceOf(folder) {
  const { name, version, license } = readJson(join(folder, 'package.json'));
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  const text = file === undefined ? '' : readFileSync(join(folder, file), 'utf8');
  return `== ${name} ${version} (${license}) ==\n\n${text}`;
}

/** A project that depends on exactly these packages. `npm audit` and `npm sbom` need nothing but its two files. */
function writeLockFile(root, folders, target) {
  const { version } = readJson(join(root, 'package.json'));
  const dependencies = {};
  const packages = {};
  for (const folder of folders) {
    const manifest = readJson(join(root, folder, 'package.json'));
    // A second version of one package needs a name of its own.
    const isFirst = !(manifest.name in dependencies);
    const alias = isFirst ? manifest.name : `${manifest.name}-${manifest.version}`;
    dependencies[alias] = isFirst ? manifest.version : `npm:${manifest.name}@${manifest.version}`;
    packages[`node_modules/${alias}`] = { name: manifest.name, version: manifest.version, license: manifest.license };
  }
  const project = { name: 'foca-libraries', version, dependencies };
  writeJson(join(target, 'package.json'), { ...project, private: true });
  writeJson(join(target, 'package-lock.json'), {
    name: project.name,
    version,
    lockfileVersion: 3,
    packages: { '': project, ...packages },
  });
}

/** `files` are all that went into the bundles, relative to `root`. */
export function recordBundledPackages(root, files) {
  const folders = packageFolders(files);
  const licences = folders.map((folder) => licenceOf(join(root, folder)));
  writeFileSync(join(root, 'dist/THIRD-PARTY-LICENSES.txt'), licences.join('\n'));
  writeLockFile(root, folders, join(root, 'dist/lib'));
}
