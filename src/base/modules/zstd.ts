let loading: Promise<typeof import('@bokuweb/zstd-wasm')> | undefined;

/** The only way to the library. A second `init` swaps its memory while it is in use, and it then writes garbage. */
export function loadZstd(): NonNullable<typeof loading> {
  loading ??= import('@bokuweb/zstd-wasm').then((wasm) => wasm.init().then(() => wasm));
  return loading;
}
