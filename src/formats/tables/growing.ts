import { MAX_HELD_BYTES, requireRoom } from "../limits.ts";

/** A list of numbers of unknown length, at a typed array's cost in memory. */
export class Growing<Data extends Float64Array | Float32Array | Int32Array> {
  private data: Data;
  length = 0;

  /** `name` is the file's, for the refusal when it outgrows memory. */
  constructor(private readonly Type: new (length: number) => Data, private readonly name: string) {
    this.data = new Type(1023);
  }

  push(value: number): void {
    if (this.length === this.data.length) {
      // One short of a power of two, so that the last size to fit comes close to the limit.
      const capacity = 2 * this.length + 1;
      requireRoom(`${this.name}, with over ${this.length} values,`, capacity * this.data.BYTES_PER_ELEMENT);
      const larger = new this.Type(capacity);
      larger.set(this.data);
      this.data = larger;
    }
    this.data[this.length++] = value;
  }

  values(): Data {
    return this.data.slice(0, this.length) as Data;
  }
}

/** What V8 takes for a short string and its place in a list or a map. */
const BYTES_PER_STRING = 96;

/** Makes a function that is shown each string that a reader keeps, and refuses the file once they outgrow memory. */
export function stringCounter(name: string, bytesPerCharacter = 4): (text: string) => string {
  let [count, bytes] = [0, 0];
  return (text) => {
    count++;
    bytes += BYTES_PER_STRING + bytesPerCharacter * text.length;
    if (bytes > MAX_HELD_BYTES) requireRoom(`${name}, with over ${count - 1} names or texts,`, bytes);
    return text;
  };
}
