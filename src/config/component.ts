import { type Options, type OptionValues, readOptions, remedyForSlip } from './options.ts';
import { type Complaint, suggest } from './problems.ts';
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
  check?(options: OptionValues<O>, problems: Pick<Section, 'error' | 'warn'>): void;
  /** A few words for the topology that `check` draws, such as an address or a path. */
  describe?(options: OptionValues<O>): string;
  create(options: OptionValues<O>, context: Context): Product | Promise<Product>;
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
  readonly options: Readonly<Record<string, unknown>>;
  create(context: Context): Promise<Product>;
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
        options,
        create: async (context) => declaration.create(options, context),
      };
    },
  });
}

/** Configures the one of `definitions` that the section's `type` names. */
export async function configureByType<Context, Product>(
  definitions: readonly Definition<Context, Product>[],
  section: Section,
): Promise<Configured<Context, Product> | undefined> {
  const wanted = section.get('type');
  const namesOf = ({ type, aliases = [] }: Description): string[] => [type, ...aliases];
  const definition = definitions.find((each) =>
    namesOf(each).some((name) => name.toLowerCase() === wanted?.toLowerCase()),
  );
  if (definition) return definition.configure(section);

  section.dismiss();
  const kind = definitions[0]?.kind;
  const choices = `set it to one of ${definitions.map(({ type }) => type).join(', ')}`;
  if (wanted === undefined)
    return section.error('missing-key', 'type', { cause: `the ${kind} has no type`, remedy: choices });
  return section.error('unknown-type', 'type', {
    cause: `there is no ${kind} of the type ${wanted}`,
    remedy: remedyForSlip(wanted) ?? suggest(wanted, definitions.flatMap(namesOf), choices),
  });
}
