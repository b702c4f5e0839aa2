// SQL's exact numbers: integers and decimals of any length.

/** As on a server with the default div_precision_increment. */
const QUOTIENT_DIGITS = 4;
const MOST_DIGITS = 30;
/** Beyond the range of a double, and so of any number in SQL. */
const MOST_EXPONENT = 400;

export type Rounding = 'nearest' | 'toward-zero' | 'down' | 'up';

const power = (digits: number): bigint => 10n ** BigInt(digits);
const signOf = (value: bigint): number => Number(value > 0n) - Number(value < 0n);

/** A fraction, so that a quotient keeps for later arithmetic the digits beyond the `scale` that it shows. */
export class Decimal {
  private constructor(
    private readonly numerator: bigint,
    /** Positive. */
    private readonly denominator: bigint,
    readonly scale: number,
  ) {}

  /** A double is taken at its shortest spelling. */
  static of(spelled: string | number): Decimal {
    const [mantissa = '', exponent = '0'] = String(spelled).toLowerCase().split('e');
    const [whole = '', fraction = ''] = mantissa.split('.');
    return Decimal.scaled(BigInt(whole + fraction), fraction.length - Number(exponent));
  }

  private static scaled(units: bigint, scale: number): Decimal {
    return scale < 0 ? new Decimal(units * power(-scale), 1n, 0) : new Decimal(units, power(scale), scale);
  }

  get sign(): number {
    return signOf(this.numerator);
  }

  negated(): Decimal {
    return new Decimal(-this.numerator, this.denominator, this.scale);
  }

  plus(other: Decimal): Decimal {
    const scale = Math.max(this.scale, other.scale);
    if (this.denominator === other.denominator)
      return new Decimal(this.numerator + other.numerator, this.denominator, scale);
    const numerator = this.numerator * other.denominator + other.numerator * this.denominator;
    return new Decimal(numerator, this.denominator * other.denominator, scale);
  }

  minus(other: Decimal): Decimal {
    return this.plus(other.negated());
  }

  times(other: Decimal): Decimal {
    return new Decimal(
      this.numerator * other.numerator,
      this.denominator * other.denominator,
      this.scale + other.scale,
    );
  }

  /** Null for a divisor of zero. */
  over(other: Decimal): Decimal | null {
    const sign = BigInt(other.sign);
    if (sign === 0n) return null;
    const scale = Math.max(this.scale, Math.min(MOST_DIGITS, this.scale + QUOTIENT_DIGITS));
    return new Decimal(sign * this.numerator * other.denominator, sign * this.denominator * other.numerator, scale);
  }

  compare(other: Decimal): number {
    return signOf(this.numerator * other.denominator - other.numerator * this.denominator);
  }

  /** To so many digits after the point, or if negative before it. A half goes away from zero. */
  rounded(wanted: number, rounding: Rounding = 'nearest'): Decimal {
    const digits = Math.max(-MOST_EXPONENT, Math.min(Math.max(MOST_DIGITS, this.scale), Math.round(wanted)));
    const numerator = this.numerator * power(Math.max(0, digits));
    const denominator = this.denominator * power(Math.max(0, -digits));
    const sign = BigInt(this.sign);
    const rest = sign * (numerator % denominator);
    const away = { nearest: 2n * rest >= denominator, 'toward-zero': false, down: sign < 0n, up: sign > 0n };
    return Decimal.scaled(numerator / denominator + (rest > 0n && away[rounding] ? sign : 0n), digits);
  }

  toString(): string {
    const { numerator: units } = this.rounded(this.scale);
    const digits = String(units < 0n ? -units : units).padStart(this.scale + 1, '0');
    const point = digits.length - this.scale;
    return `${units < 0n ? '-' : ''}${digits.slice(0, point)}${this.scale > 0 ? '.' : ''}${digits.slice(point)}`;
  }

  /** The nearest double, hidden digits included. */
  valueOf(): number {
    const shift = Math.max(this.scale, MOST_DIGITS);
    return Number(`${(this.numerator * power(shift)) / this.denominator}e-${shift}`);
  }
}
