/**
 * Says why Foca cannot run on this version of Node, if it cannot. The rule is the same as `engines` in package.json.
 */
export function nodeVersionFault(version: string): string | undefined {
  const [major = 0, minor = 0] = version.split('.').map(Number);
  const supported = (major === 20 && minor >= 19) || (major === 22 && minor >= 12) || major > 22;
  return supported ? undefined : `this is Node ${version}; Foca needs 20.19 or a later 20, or 22.12 or later`;
}
