// Puts the share done and the time left before each step of a benchmark.
import { formatDuration } from '../format.js';
import type { Progress } from '../progress.js';

const TICK_MS = 1000;
/** In a pipe a line is printed each time another such part is done. */
const PARTS = 10;

export class Meter implements Progress {
  /** The share of the work that will be done when the stage under way ends. */
  private stageEnd = 0;
  private readonly start: number;
  private msPerWhole: number | undefined;
  private share = 0;
  private part: number | undefined;
  private text = '';
  private readonly warned = new Set<string>();
  private readonly timer = setInterval(() => this.show(), TICK_MS).unref();

  constructor(
    private readonly output: Progress,
    private readonly isTerminal: boolean,
    private readonly now: () => number = () => performance.now(),
  ) {
    this.start = now();
  }

  /** Starts an experiment that lies between these shares of the work. Returns the `until` of its bench. */
  begin(from: number, to: number): (share: number) => void {
    let reached = 0;
    this.enter(from, to);
    return (share) => {
      if (share <= reached) return;
      this.enter(from + reached * (to - from), from + share * (to - from));
      if (share < 1) reached = share;
    };
  }

  step(text: string): void {
    this.text = text;
    this.show();
  }

  /** Each run of a sweep would give the same warnings. */
  warn(text: string): void {
    if (!this.warned.has(text)) this.output.warn(text);
    this.warned.add(text);
  }

  end(): void {
    clearInterval(this.timer);
  }

  private enter(from: number, to: number): void {
    this.stageEnd = to;
    if (from > 0) this.msPerWhole = (this.now() - this.start) / from;
  }

  private show(): void {
    if (this.text === '') return;
    const { msPerWhole, stageEnd } = this;
    const elapsed = this.now() - this.start;
    // Within a stage the share grows at the pace so far, and waits at the stage's end if that was too hopeful.
    if (msPerWhole) this.share = Math.min(0.99, Math.max(this.share, Math.min(stageEnd, elapsed / msPerWhole)));
    // The first estimate of the time left gets a line of its own.
    const part = this.share > 0 ? Math.floor(this.share * PARTS) : -1;
    if (!this.isTerminal && part === this.part) return;
    this.part = part;
    const seconds = Math.ceil((elapsed * (1 - this.share)) / this.share / 1000);
    const time = seconds < 120 ? `${seconds} s` : formatDuration(seconds * 1000);
    const left = this.share > 0 ? `about ${time} left` : 'time left not yet known';
    this.output.step(`${Math.floor(100 * this.share)}% done, ${left}. ${this.text}`);
  }
}
