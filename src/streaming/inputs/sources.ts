/** The gateway's sources as inputs: each writes into the input's channel, just as it would into one of the gateway's. */

import { readKafkaGroup } from '../../components/sources/kafka.ts';
import { configureByType } from '../../config/by-type.ts';
import { readFromProgram } from '../../config/from-program.ts';
import { EventBatch } from '../../event/batch.ts';
import { type KafkaRecord, recordOf, type Subscription } from '../../services/kafka/record.ts';
import { CONSUMER_OPTION, type KafkaParams, readParams } from '../../services/kafka/settings.ts';
import { decodeValue, encodeValue } from '../state/codec.ts';
import { ChannelInput, type ReceiverOptions } from './channel.ts';

/** A source's keys as they would stand in a configuration, `type` among them. */
export type SourceKeys = { readonly type: string } & Readonly<Record<string, string | number | boolean>>;

export function sourceInput(keys: SourceKeys, options: ReceiverOptions): ChannelInput {
  return new ChannelInput({
    ...options,
    kind: 'sourceStream',
    async source(context, events) {
      const { SOURCES } = await import('../../components/sources/catalog.ts');
      const configured = await readFromProgram(
        'sourceStream',
        keys,
        (section) => configureByType(SOURCES, section),
        context.log,
      );
      const source = await configured.create(context);
      events.started([source.address ?? []].flat()[0]);
      return source;
    },
  });
}

export function kafkaGroupInput(
  subscription: Subscription,
  params: KafkaParams,
  options: ReceiverOptions,
): ChannelInput<KafkaRecord> {
  return new ChannelInput({
    ...options,
    kind: 'kafkaStream',
    decode: ({ headers, body }) => {
      const { isTombstone, ...record } = decodeValue<KafkaRecord & { isTombstone: boolean }>(headers.record ?? '');
      return { ...record, value: isTombstone ? undefined : body };
    },
    async source(context, events) {
      const cluster = await readParams(params, CONSUMER_OPTION, context.log);
      const toEvent = ({ value, ...rest }: KafkaRecord) => ({
        headers: { record: encodeValue({ ...rest, isTombstone: !value }) },
        body: value ?? '',
      });
      events.started();
      return readKafkaGroup(
        { cluster, subscription, groupId: cluster.properties['group.id'] ?? 'headgate' },
        (records) => EventBatch.of(records.map(recordOf).map(toEvent)),
        context,
      );
    },
  });
}
