import { readText } from '../text/decode.js';
import { InputError } from '../text/errors.js';
import { printable } from '../text/printable.js';
import { YamlDocument } from '../yaml/document.js';
import { MAX_HOSTS_FILE_BYTES } from './expression.js';

/** An inventory or a policy. A list item without the space after its dash is named, since the parser's message hides it. */
export function readHostsYaml(file: string): YamlDocument {
  const text = readText(file, MAX_HOSTS_FILE_BYTES);
  try {
    return new YamlDocument(text, file);
  } catch (error) {
    const slip = /^ *-([\w@$"']\S{0,80})/m.exec(text);
    if (!slip || !(error instanceof InputError)) throw error;
    const line = text.slice(0, slip.index).split('\n').length;
    throw new InputError(
      `${error.message}\n${file}:${line}: a list item needs a space; write "- ${printable(slip[1] ?? '')}"`,
    );
  }
}
