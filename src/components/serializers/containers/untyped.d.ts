// The parts that we use of packages that come without types.

declare module 'snappyjs' {
  const snappy: { compress(content: Buffer): Buffer; uncompress(compressed: Buffer, lengthMax?: number): Buffer };
  export default snappy;
}

declare module 'seek-bzip' {
  type Input = { readByte(): number };
  type Output = { writeByte(byte: number): void };
  export default class Bunzip {
    static Stream: new () => Input;
    static decode(packed: Buffer, output: Output, multistream: boolean): void;
    /** Reads a stream's header. */
    constructor(input: Input, output: Output);
    readonly reader: { read(bitCount: number): number };
    readonly streamCRC: number;
    /** Reads a block, or else the mark at the stream's end. */
    _init_block(): boolean;
    /** Writes that block out, and verifies it. */
    _read_bunzip(): void;
  }
}

declare module 'bzip2-wasm' {
  export default class BZip2 {
    init(): Promise<void>;
    compress(content: Uint8Array, blockSize: number, compressedLengthMax: number): Uint8Array;
  }
}
