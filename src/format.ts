/** Stored text must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (char) =>
    char === '\n' ? '\\n' : char === '\t' ? '\\t' : `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

export const formatCount = (count: number): string => count.toLocaleString('en-US');

/** An estimate shows six digits or so; an exact value shows all that it has. */
export function formatValue(value: number | string | null, exact = false): string {
  if (typeof value !== 'number') return value ?? 'NULL';
  if (exact) return value.toLocaleString('en-US', { maximumSignificantDigits: 21 });
  return value.toLocaleString(
    'en-US',
    Math.abs(value) >= 1e5
      ? { maximumFractionDigits: 0 }
      : { maximumSignificantDigits: Math.abs(value) >= 100 ? 6 : 5 },
  );
}

/** A number that is too long for a double, with the separators of any other. */
export const formatDigits = (text: string): string =>
  text.replace(/\d+/, (whole) => BigInt(whole).toLocaleString('en-US'));

export function formatPercent(fraction: number | null): string {
  if (fraction === null) return '–';
  return `${(fraction * 100).toLocaleString('en-US', { maximumSignificantDigits: fraction < 0.001 ? 2 : 3 })}%`;
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
  if (ms < 120_000) return `${(ms / 1000).toFixed(ms < 10_000 ? 2 : 1)} s`;
  if (ms < 2 * 3_600_000) return `${Math.round(ms / 60_000)} min`;
  return ms < 48 * 3_600_000 ? `${Math.round(ms / 3_600_000)} h` : `${Math.round(ms / 86_400_000)} days`;
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${(bytes / 1024 ** power).toLocaleString('en-US', { maximumFractionDigits: 1 })} ${units[power]}`;
}

export function formatAge(time: string | null): string {
  return time === null ? 'never' : `${formatDuration(Math.max(0, Date.now() - Date.parse(time)))} ago`;
}

/** Times keep a tenth of a millisecond. Under `rows`, an `ms` is a column of the user's. */
function withTimesRounded(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withTimesRounded);
  if (typeof value !== 'object' || value === null) return value;
  const rounded = (key: string, item: unknown): unknown =>
    key === 'ms' && typeof item === 'number' ? Math.round(item * 10) / 10 : withTimesRounded(item);
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, key === 'rows' ? item : rounded(key, item)]),
  );
}

export const toJson = (value: unknown, indent = 2): string => JSON.stringify(withTimesRounded(value), null, indent);
