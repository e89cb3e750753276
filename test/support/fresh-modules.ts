// Runs before each test file. Files share a worker, so each gets its own copy of the project's modules: what one file
// has mocked or changed in a module cannot reach the next.
import { vi } from 'vitest';

vi.resetModules();
