// What each unit adds to each group of a query. It is worked out once, and every sample picks its units from it.
import type { Value } from '../../load/dataset.js';
import type { Sink } from './walk.js';

export class GroupTotals {
  /** Over all units, kept or not. */
  readonly whole: number[];
  /** In ascending order. Each has a row of `totals`. */
  units = new Uint32Array(4);
  totals: Float64Array;
  count = 0;

  constructor(
    readonly labels: readonly Value[],
    readonly width: number,
  ) {
    this.whole = Array<number>(width).fill(0);
    this.totals = new Float64Array(4 * width);
  }

  /** Where the unit's totals start. */
  placeOf(unit: number): number {
    if (this.count > 0 && this.units[this.count - 1] === unit) return (this.count - 1) * this.width;
    if (this.count === this.units.length) {
      const { units, totals } = this;
      const room = Math.ceil(1.5 * this.count);
      [this.units, this.totals] = [new Uint32Array(room), new Float64Array(room * this.width)];
      this.units.set(units);
      this.totals.set(totals);
    }
    this.units[this.count] = unit;
    return this.count++ * this.width;
  }
}

export class Tally {
  readonly groups = new Map<Value, GroupTotals>();
  private unit: number | undefined;
  private sign = 1;

  /** Takes the rows of a unit, or with a sign of -1 takes them away. With no number, it is in no sample. */
  of(unit: number | undefined, sign = 1): Sink {
    this.unit = unit;
    this.sign = sign;
    return this.add;
  }

  private readonly add: Sink = (keys, totals) => {
    const key = keys.length > 1 ? keys.map((one) => one()).join() : (keys[0]?.() ?? '');
    let group = this.groups.get(key);
    if (!group)
      this.groups.set(
        key,
        (group = new GroupTotals(
          keys.map((one) => one()),
          totals.length,
        )),
      );
    const place = this.unit === undefined ? -1 : group.placeOf(this.unit);
    for (let i = 0; i < totals.length; i++) {
      const value = this.sign * (totals[i]?.() ?? 0);
      (group.whole[i] as number) += value;
      if (place >= 0) (group.totals[place + i] as number) += value;
    }
  };
}
