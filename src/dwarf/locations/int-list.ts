/** A growing list of 32-bit integers, which the garbage collector never has to walk. */
export class IntList {
  /** Replaced when the list grows, so do not keep it across `extend` or `push`. */
  values = new Int32Array(1024);
  length = 0;

  /** Makes room for `count` more values, and returns the index of the first. */
  extend(count: number): number {
    const start = this.length;
    this.length += count;
    if (this.length > this.values.length) this.#grow();
    return start;
  }

  /** Adds a record of three values. */
  push(first: number, second: number, third: number): void {
    const start = this.length;
    this.length = start + 3;
    const values = start + 3 > this.values.length ? this.#grow() : this.values;
    values[start] = first;
    values[start + 1] = second;
    values[start + 2] = third;
  }

  #grow(): Int32Array {
    const larger = new Int32Array(this.length * 4);
    larger.set(this.values);
    this.values = larger;
    return larger;
  }
}
