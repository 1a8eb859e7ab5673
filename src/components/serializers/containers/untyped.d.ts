// The parts that we use of packages that come without types.

declare module 'snappyjs' {
  const snappy: { compress(content: Buffer): Buffer; uncompress(compressed: Buffer, lengthMax?: number): Buffer };
  export default snappy;
}

declare module 'seek-bzip' {
  const bunzip: { decode(packed: Buffer, output: { writeByte(byte: number): void }, multistream: boolean): void };
  export default bunzip;
}

declare module 'bzip2-wasm' {
  export default class BZip2 {
    init(): Promise<void>;
    compress(content: Uint8Array, blockSize: number, compressedLengthMax: number): Uint8Array;
  }
}
