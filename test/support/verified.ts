import { expect } from 'vitest';
import type { Verification } from '../../src/library/api.js';

/** `ok` alone proves little: a view that keeps no log passes however much it differs. */
export const VERIFIED = { ok: true, missing: 0, extra: 0 };

/** For views that are maintained, or whose pending changes are all in a log. */
export function expectVerified(verifications: readonly Verification[]) {
  expect(verifications).not.toEqual([]);
  for (const verification of verifications) expect(verification, JSON.stringify(verification)).toMatchObject(VERIFIED);
}
