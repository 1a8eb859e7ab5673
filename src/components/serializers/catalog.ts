import { avroDatumSerializer, avroEventSerializer } from './avro.ts';
import type { SerializerDefinition } from './serializer.ts';
import { headerAndTextSerializer, textSerializer } from './text.ts';

export const SERIALIZERS: readonly SerializerDefinition[] = [
  textSerializer,
  headerAndTextSerializer,
  avroEventSerializer,
  avroDatumSerializer,
];
