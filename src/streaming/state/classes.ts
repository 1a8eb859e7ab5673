/** Users' classes whose instances may be state. */
import { HeadgateError } from '../../base/errors/error.ts';

export interface ClassCodec<T, Data> {
  /** What instances are stored under; by default the name of the class. Keep it if you rename the class. */
  readonly name?: string;
  /** Gives data, which may hold instances of other registered classes. */
  encode(instance: T): Data;
  decode(data: Data): T;
}

export type Constructor<T> = abstract new (...args: never[]) => T;

type Registration = Required<ClassCodec<unknown, unknown>>;

/** By constructor, so contexts in one process cannot get in each other's way. */
const registrations = new WeakMap<object, Registration>();

export const registrationOf = (instance: object): Registration | undefined => registrations.get(instance.constructor);

/** A job's classes, by the names that they are stored under. */
export class Classes {
  readonly #byName = new Map<string, { type: object; codec: Registration }>();

  register<T, Data>(type: Constructor<T>, codec: ClassCodec<T, Data>): void {
    const name = codec?.name ?? type?.name;
    if (
      typeof type !== 'function' ||
      !name ||
      typeof codec?.encode !== 'function' ||
      typeof codec.decode !== 'function'
    )
      throw new HeadgateError('INVALID_ARGUMENT', 'registerClass takes a class with a name, and { encode, decode }');
    if ((this.#byName.get(name)?.type ?? type) !== type)
      throw new HeadgateError('INVALID_ARGUMENT', `two classes are registered as ${name}; give one another { name }`);
    const registration: Registration = {
      name,
      encode: (instance) => codec.encode(instance as T),
      decode: (data) => codec.decode(data as Data),
    };
    this.#byName.set(name, { type, codec: registration });
    registrations.set(type, registration);
  }

  decode(name: string, data: unknown): unknown {
    const { codec } = this.#byName.get(name) ?? {};
    if (codec) return codec.decode(data);
    const remedy = `call ssc.registerClass(TheClass, { name: '${name}', encode, decode })`;
    throw new HeadgateError(
      'STATE_MISMATCH',
      `the state holds an instance of ${name}, which is not registered; ${remedy}`,
    );
  }
}
