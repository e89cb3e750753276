import { Candidates } from './candidates.js';
import { refuse, type Selector } from './selector.js';

export interface TagInfo {
  /** The name as it is written after `@`, such as `colo.east`. */
  readonly name: string;
  /** The names of the tags under it. */
  readonly values: readonly string[];
  /** Its hosts, without those that the inventory ignores. */
  readonly hosts: readonly string[];
}

export async function listTags(selector: Selector): Promise<TagInfo[]> {
  const { tags, ignore } = selector.inventory;
  if (tags.size === 0) return [];
  const ignored = await selector.evaluate(ignore, new Candidates(await selector.tag('*', refuse)));
  const listed: TagInfo[] = [];
  for (const [name, { values }] of tags) {
    const hosts = (await selector.tag(name, refuse)).targets();
    listed.push({ name, values: [...values], hosts: hosts.filter((host) => !ignored.covers(host)) });
  }
  return listed;
}
