// Which samples each unit is in. One hash seed gives several that do not overlap: at 10%, each tenth of its range.
// The first is the sample that a clean takes.
import crypto from 'node:crypto';
import { type Hash, thresholdOf } from '../../views/algebra/tree/expr.js';

const MOST_PER_SEED = 100;

/** As the server spells it. `crypto.hash` is twice as quick, and came with Node 20.12. */
function hashOf({ algorithm }: Hash, seed: number, key: number): number {
  const [name, text] = [algorithm === 'sha2' ? 'sha256' : algorithm, `${seed},${key}`];
  const digest = crypto.hash?.(name, text) ?? crypto.createHash(name).update(text).digest('hex');
  return parseInt(digest.slice(0, 8), 16);
}

export class Membership {
  private readonly perSeed: number;
  private readonly threshold: number;
  /** For each seed, the part of its range in which each unit lies. */
  private parts: Uint8Array[];
  private count = 0;

  constructor(
    private readonly hash: Hash,
    ratio: number,
    samples: number,
  ) {
    this.perSeed = Math.min(MOST_PER_SEED, Math.floor(1 / ratio));
    this.threshold = thresholdOf(ratio);
    this.parts = Array.from({ length: Math.ceil(samples / this.perSeed) }, () => new Uint8Array(1024));
  }

  /** Returns the unit's number. */
  add(key: number): number {
    if (this.count === this.parts[0]?.length)
      this.parts = this.parts.map((part) => Buffer.concat([part], 2 * this.count));
    this.parts.forEach((part, i) => {
      part[this.count] = Math.min(this.perSeed, hashOf(this.hash, this.hash.seed + i, key) / this.threshold);
    });
    return this.count++;
  }

  test(sample: number): (unit: number) => boolean {
    const [part, wanted] = [this.parts[Math.floor(sample / this.perSeed)], sample % this.perSeed];
    return (unit) => part?.[unit] === wanted;
  }
}
