/** For policies that learn nothing beyond what they keep with each block. */
export abstract class Stateless {
  segmentCollected(): void {}

  save(): number[] {
    return [];
  }

  restore(): void {}
}
