/** From the value of a `type` key to a component: one of ours, or a plug-in. */
import { resolve } from 'node:path';
import { messageOf } from '../base/errors/error.ts';
import { importUserModule, resolveUserModule } from '../base/modules/user-module.ts';
import { Catalog } from './catalog.ts';
import type { Configured, Definition, Description } from './component.ts';
import { type Option, opt } from './options.ts';
import { type Complaint, closest } from './problems.ts';
import type { Section } from './section.ts';
import { remedyForSlip } from './slips.ts';

const JAVA_CLASS = /^(?:[a-z_][\w]*\.)+[A-Z][\w$]*$/;
const MODULE_PATH = /^\.{0,2}[\\/]|^[a-z]:[\\/]|\.[cm]?[jt]s$/i;

/** Parts of Flume that Headgate does not have. */
const NOT_PORTED = /^(?:hive|hbase2?|asynchbase|elasticsearch|morphline_solr|irc|jms|jdbc)$/i;

const namesOf = ({ type, aliases = [] }: Description): string[] => [type, ...aliases];

const named = <D extends Description>(definitions: readonly D[], type: string): D | undefined =>
  definitions.find((each) => namesOf(each).some((name) => name.toLowerCase() === type.toLowerCase()));

/** Where a component's type is written, and where its own keys are. */
interface Slot {
  readonly section: Section;
  readonly key: string;
  readonly own: Section;
  readonly fallback?: string | undefined;
}

/** Configures the component that the section's `type` names. */
export async function configureByType<Context, Product>(
  catalog: Catalog<Definition<Context, Product>> | readonly Definition<Context, Product>[],
  section: Section,
  fallback?: string,
): Promise<Configured<Context, Product> | undefined> {
  const slot = { section, key: 'type', own: section, fallback };
  if (!(catalog instanceof Catalog)) return configure(catalog, slot);
  const wanted = section.get('type') ?? fallback ?? '';
  const likely = await catalog.likely(wanted);
  return configure(named(likely, wanted) ? likely : await catalog.all(), slot);
}

/** An option such as `serializer`, whose value is a type and whose sub-keys configure that. */
export function componentOption<Context, Product>(
  spec: { readonly doc: string; readonly default: string },
  definitions: readonly Definition<Context, Product>[],
): Option<Configured<Context, Product>> {
  return opt.custom({ doc: spec.doc, shownDefault: spec.default }, (section, key) =>
    configure(definitions, { section, key, own: section.child(key), fallback: spec.default }),
  );
}

async function configure<Context, Product>(
  definitions: readonly Definition<Context, Product>[],
  { section, key, own, fallback }: Slot,
): Promise<Configured<Context, Product> | undefined> {
  const wanted = section.get(key) ?? fallback;
  const { kind } = definitions[0] as Definition<Context, Product>;
  const refuse = (code: string, complaint: Complaint): undefined => {
    own.dismiss();
    return section.error(code, key, complaint);
  };
  const choices = `set it to one of ${definitions.map(({ type }) => type).join(', ')}`;
  if (wanted === undefined) return refuse('missing-key', { cause: `the ${kind} has no type`, remedy: choices });
  const builtIn = named(definitions, wanted);
  if (builtIn) return builtIn.configure(own);

  const guess = closest(wanted, definitions.flatMap(namesOf));
  if (JAVA_CLASS.test(wanted) || NOT_PORTED.test(wanted)) {
    const plugIn = `write it as a plug-in, and set this to ./my-${kind.replaceAll(' ', '-')}.ts (see docs/plugins.md)`;
    const isSlip =
      guess !== undefined && closest(wanted.split('.').pop() ?? '', [guess.split('.').pop() ?? '']) !== undefined;
    return refuse('missing-component', {
      cause: NOT_PORTED.test(wanted)
        ? `Headgate has no ${wanted} ${kind}`
        : `${wanted} is a Java class that Headgate does not have`,
      remedy: /jms/i.test(wanted)
        ? `for ActiveMQ, use the activemq source; otherwise ${plugIn}`
        : isSlip
          ? `did you mean ${guess}? If not, ${plugIn}`
          : plugIn,
    });
  }

  const { file } = section.place(key);
  const isPath = MODULE_PATH.test(wanted);
  const path = await resolveUserModule(isPath ? resolve(file, '..', wanted) : wanted, resolve(file));
  if (path === undefined && isPath) {
    return refuse('bad-plugin', {
      cause: `there is no file ${resolve(file, '..', wanted)}`,
      remedy: 'give its path from this configuration file',
    });
  }
  if (path === undefined) {
    const otherwise = `${choices}, or to a plug-in's file or package`;
    const remedy = remedyForSlip(wanted) ?? (guess ? `did you mean ${guess}? If not, ${otherwise}` : otherwise);
    return refuse('unknown-type', { cause: `there is no ${kind} of the type ${wanted}`, remedy });
  }

  section.dependOn(key, path);
  const define = `define${kind.replace(/(?:^| )(\w)(\w*)/g, (_, first, rest) => first.toUpperCase() + rest.toLowerCase())}`;
  try {
    const plugIn = (await importUserModule(path)).default as Partial<Definition<Context, Product>> | undefined;
    if (plugIn?.kind === kind && plugIn.configure) return await plugIn.configure(own);
    return refuse('bad-plugin', {
      cause: `${path} does not export a ${kind} by default`,
      remedy: `write export default ${define}({ ... })`,
    });
  } catch (error) {
    return refuse('bad-plugin', {
      cause: `${path} cannot be loaded: ${messageOf(error).replace(/\s+/g, ' ')}`,
      remedy: 'correct the plug-in',
    });
  }
}
