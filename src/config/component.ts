import { type Options, type OptionValues, readOptions } from './options.ts';
import type { Complaint } from './problems.ts';
import type { Section } from './section.ts';

/** All that is known of a component before it is configured. */
export interface Description {
  /** The value of its `type` key, in any case. */
  readonly type: string;
  /** Other values that mean it, such as Flume's class name. */
  readonly aliases?: readonly string[];
  readonly summary: string;
  readonly options?: Options;
  /** Flume's keys that have no meaning here and are accepted. A trailing `*` stands for any ending. */
  readonly ignored?: readonly string[];
  /** Flume's keys that promise something we do not do. Setting one, to anything but false, is an error. */
  readonly unsupported?: Readonly<Record<string, Complaint>>;
}

/** A component, declared once: its options give its types, its validation, the output of `check` and its reference. */
export interface Declaration<O extends Options, Context, Product> extends Description {
  readonly options?: O;
  /** Checks what no single option can, and reports to `problems`. It must not open or start anything. */
  check?(options: OptionValues<NoInfer<O>>, problems: Pick<Section, 'error' | 'warn' | 'get'>): void;
  /** A few words for the topology that `check` draws, such as an address or a path. */
  describe?(options: OptionValues<NoInfer<O>>): string;
  create(options: OptionValues<NoInfer<O>>, context: Context): Product | Promise<Product>;
  /** @internal Where a channel wants its store. */
  storeDirectory?(options: OptionValues<NoInfer<O>>): string | undefined;
  /** @internal The path of a job's module. */
  module?(options: OptionValues<NoInfer<O>>): string;
  /** @internal Keys that a reload can change without a restart, and how. */
  readonly live?: {
    readonly keys: readonly string[];
    apply(options: OptionValues<NoInfer<O>>, product: Product): void;
  };
}

export interface Definition<Context, Product> extends Description {
  readonly kind: string;
  /** Gives undefined if the section has errors, all of which it has reported. */
  configure(section: Section): Promise<Configured<Context, Product> | undefined>;
}

/** A component with valid options, not yet created. */
export interface Configured<Context, Product> {
  readonly type: string;
  readonly detail: string | undefined;
  /** @internal */
  readonly storeDirectory: string | undefined;
  /** @internal */
  readonly module: string | undefined;
  /** The key and value of its batch size, if the configuration sets one. */
  readonly batchSize: { readonly key: string; readonly value: number } | undefined;
  /** Changes whenever it must be created anew. */
  readonly fingerprint: () => string;
  create(context: Context): Promise<Product>;
  /** Applies these options to a product of the same fingerprint. */
  update(product: Product): void;
}

function batchSizeOf(
  declared: Options,
  values: Readonly<Record<string, unknown>>,
  section: Section,
): Configured<never, never>['batchSize'] {
  const name = Object.keys(declared).find((key) => /batch-?size$/i.test(key)) ?? '';
  const key = [name, ...(declared[name]?.aliases ?? [])].find((each) => section.get(each) !== undefined);
  const value = values[name];
  return key !== undefined && typeof value === 'number' ? { key, value } : undefined;
}

/** Makes `defineSource` or one of its siblings. */
export function defineComponent<Context, Product>(kind: string) {
  return <O extends Options = Record<never, never>>(
    declaration: Declaration<O, Context, Product>,
  ): Definition<Context, Product> => ({
    ...declaration,
    kind,
    async configure(section) {
      for (const key of declaration.ignored?.flatMap((pattern) => section.keysLike(pattern)) ?? []) section.get(key);
      for (const [pattern, complaint] of Object.entries(declaration.unsupported ?? {})) {
        const [key] = section.keysLike(pattern).filter((name) => section.get(name)?.toLowerCase() !== 'false');
        if (key) section.error('unsupported-key', key, complaint);
      }
      const options = await readOptions(declaration.options ?? ({} as O), section);
      if (options) declaration.check?.(options, section);
      if (!options || section.hasErrors) return undefined;
      return {
        type: declaration.type,
        detail: declaration.describe?.(options),
        storeDirectory: declaration.storeDirectory?.(options),
        module: declaration.module?.(options),
        batchSize: batchSizeOf(declaration.options ?? {}, options, section),
        fingerprint: () => section.fingerprint(declaration.live?.keys),
        update: (product) => declaration.live?.apply(options, product),
        create: async (context) => declaration.create(options, context),
      };
    },
  });
}
