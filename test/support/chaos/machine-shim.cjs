// Loaded into a daemon under test.
// It takes the boot id, the machine id and the clock's offset from files in the daemon's own folder.
const fs = require('node:fs');

const STAND_INS = { '/proc/sys/kernel/random/boot_id': 'boot_id', '/etc/machine-id': 'machine-id' };
const { readFileSync } = fs;
fs.readFileSync = (path, ...rest) => readFileSync(STAND_INS[path] ?? path, ...rest);

if (fs.existsSync('clock_offset_ms')) {
  const offsetMs = Number(readFileSync('clock_offset_ms', 'utf8'));
  const RealDate = Date;
  globalThis.Date = class extends RealDate {
    constructor(...parts) {
      super(...(parts.length > 0 ? parts : [Date.now()]));
    }
    static now() {
      return RealDate.now() + offsetMs;
    }
  };
}
