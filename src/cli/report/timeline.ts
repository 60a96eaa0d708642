import type { VolumeStats } from '../inspect/source.js';

export interface Sample {
  seconds: number;
  stats: VolumeStats;
}

const MOST_SAMPLES = 160;

/** Samples of a run of any length, in bounded memory: when there are too many, every other one goes. */
export class Timeline {
  samples: Sample[] = [];
  /** How long to wait for the next. */
  intervalMs = 100;

  add(sample: Sample): void {
    if (this.samples.length === MOST_SAMPLES) {
      this.samples = this.samples.filter((_, index) => index % 2 === 0);
      this.intervalMs *= 2;
    }
    this.samples.push(sample);
  }

  /** Adds the last sample. A sliver of an interval would show as a spike, so it joins the one before. */
  end(sample: Sample): void {
    const gapMs = 1000 * (sample.seconds - this.samples.at(-1)!.seconds);
    if (this.samples.length > 1 && gapMs < this.intervalMs / 2) this.samples.pop();
    this.samples.push(sample);
  }
}
