import { readText } from '../../shared/text/decode.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { printable } from '../../shared/text/printable.js';
import { type KeyPath, YamlDocument } from '../../shared/yaml/document.js';
import { MAX_HOSTS_FILE_BYTES } from './expression.js';

/** An object that a program gave in place of a file. It has no lines, so a place in it is a path of keys. */
class ObjectDocument extends YamlDocument {
  override where(path: KeyPath): string {
    return printable([this.name, ...path].join('.'));
  }
}

function parseObject(value: object, name: string): YamlDocument {
  try {
    return new ObjectDocument(JSON.stringify(value, null, 1), name);
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`${name} must be plain data: ${reasonOf(error)}`);
  }
}

/** Points out a list item that lacks the space after its dash, since the parser's own message does not. */
function parseFile(file: string): YamlDocument {
  const text = readText(file, MAX_HOSTS_FILE_BYTES);
  try {
    return new YamlDocument(text, file);
  } catch (error) {
    const item = /^ *-([\w@$"']\S{0,80})/m.exec(text);
    if (!item || !(error instanceof InputError)) throw error;
    const line = text.slice(0, item.index).split('\n').length;
    throw new InputError(
      `${error.message}\n${file}:${line}: a list item needs a space; write "- ${printable(item[1] ?? '')}"`,
    );
  }
}

/** An inventory or a policy, from its path or from an object with the same keys. */
export function readHostsYaml(given: string | object, kind: 'inventory' | 'policy'): YamlDocument {
  return typeof given === 'string' ? parseFile(given) : parseObject(given, kind);
}
