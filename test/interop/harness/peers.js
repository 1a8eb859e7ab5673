// Plain JavaScript, so that CI can fetch the peers while the dependencies are still being installed.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HADOOP_CLIENT, HADOOP_PEERS } from './hadoop-peers.js';

const CACHE = fileURLToPath(new URL('../../../.cache/peers', import.meta.url));
const JAVA_SOURCES = fileURLToPath(new URL('../java', import.meta.url));

// SparkSink and Spark's connector need exactly this Avro; Flume 1.9 ships an older one.
const AVRO_1_8 = ['org.apache.avro:avro:1.8.2', 'org.apache.avro:avro-ipc:1.8.2'];

/** Each peer has its own class path, because their Avro, Netty and Scala versions clash. With `java: 8` it runs on that. */
const PEERS = {
  'flume-1.11': {
    artifacts: [
      'org.apache.flume:flume-ng-node:1.11.0',
      'org.apache.flume.flume-ng-clients:flume-ng-log4jappender:1.11.0',
      'org.apache.flume.flume-ng-sources:flume-taildir-source:1.11.0',
      'org.apache.flume.flume-ng-sources:flume-kafka-source:1.11.0',
      'org.apache.flume.flume-ng-channels:flume-kafka-channel:1.11.0',
      'org.apache.flume.flume-ng-sinks:flume-ng-kafka-sink:1.11.0',
      ...HADOOP_CLIENT,
      'ch.qos.reload4j:reload4j:1.2.25',
      'org.slf4j:slf4j-simple:1.7.32',
    ],
    programs: ['SdkSender', 'Log4jSender'],
  },
  'flume-1.9': {
    artifacts: [
      ...AVRO_1_8,
      'org.apache.flume:flume-ng-node:1.9.0',
      'org.apache.spark:spark-streaming-flume-sink_2.12:2.4.8',
    ],
    programs: ['SdkSender'],
  },
  'spark-2.4': {
    artifacts: [
      ...AVRO_1_8,
      'com.thoughtworks.paranamer:paranamer:2.8',
      'org.scala-lang:scala-library:2.12.18',
      'org.scala-lang:scala-reflect:2.12.18',
      'org.apache.spark:spark-streaming_2.12:2.4.8',
      'org.apache.spark:spark-streaming-flume_2.12:2.4.8',
    ],
    programs: ['SparkFlumeReader', 'SparkWordCount'],
  },
  'spark-3.5': {
    artifacts: [
      'org.apache.spark:spark-streaming_2.12:3.5.10',
      'org.apache.spark:spark-sql_2.12:3.5.10',
      'org.apache.spark:spark-sql-kafka-0-10_2.12:3.5.10',
      'org.apache.spark:spark-avro_2.12:3.5.10',
    ],
    programs: [
      'SparkOperators',
      'SparkCountAlone',
      ...['HeadgateReceiver', 'PullWordCount', 'KafkaChannelWordCount'].map(
        (name) => `../../../examples/spark/${name}`,
      ),
    ],
  },
  ...HADOOP_PEERS,
  kafka: {
    artifacts: ['org.apache.kafka:kafka_2.13:4.4.0', 'org.slf4j:slf4j-simple:1.7.32'],
    programs: ['KafkaDriver'],
  },
  ...Object.fromEntries(
    [
      ['2.0', '2.12:2.0.1', 8],
      ['2.4', '2.12:2.4.1', 8],
      ['2.8', '2.13:2.8.2', 8],
      ['3.6', '2.13:3.6.2', 17],
    ].map(([name, version, java]) => [
      `kafka-${name}`,
      {
        artifacts: [`org.apache.kafka:kafka_${version}`, 'org.slf4j:slf4j-simple:1.7.32'],
        programs: ['KafkaDriver'],
        java,
      },
    ]),
  ),
  'kafka-1.1': {
    artifacts: ['org.apache.kafka:kafka_2.12:1.1.1', 'org.slf4j:slf4j-simple:1.7.32'],
    programs: [],
    java: 8,
  },
  activemq: {
    artifacts: [
      'org.apache.activemq:activemq-broker:6.3.3',
      'org.apache.activemq:activemq-amqp:6.3.3',
      'org.slf4j:slf4j-simple:2.0.17',
    ],
    programs: ['ActiveMq'],
  },
};

function pom(artifacts) {
  const dependencies = artifacts.map((artifact) => {
    const [group, name, version] = artifact.split(':');
    // Old Hadoop asks for the tools.jar of the JDK that runs Maven.
    const exclusions =
      '<exclusions><exclusion><groupId>jdk.tools</groupId><artifactId>*</artifactId></exclusion></exclusions>';
    return `<dependency><groupId>${group}</groupId><artifactId>${name}</artifactId><version>${version}</version>${exclusions}</dependency>`;
  });
  return `<project><modelVersion>4.0.0</modelVersion><groupId>headgate</groupId><artifactId>peer</artifactId>
    <version>0</version><dependencies>${dependencies.join('\n')}</dependencies></project>`;
}

function directoryOf(peer) {
  const digest = createHash('sha256').update(PEERS[peer].artifacts.join()).digest('hex');
  return join(CACHE, `${peer}-${digest.slice(0, 8)}`);
}

export function classPath(peer) {
  const directory = directoryOf(peer);
  return [join(directory, 'classes'), readFileSync(join(directory, 'classpath'), 'utf8')].join(delimiter);
}

/** Resolves a peer from Maven Central, once, and compiles our small drivers against it. */
export function install(peer) {
  const { artifacts, programs, java } = PEERS[peer];
  const cwd = directoryOf(peer);
  mkdirSync(join(cwd, 'classes'), { recursive: true });
  if (!existsSync(join(cwd, 'classpath'))) {
    writeFileSync(join(cwd, 'pom.xml'), pom(artifacts));
    execFileSync('mvn', ['-B', '-q', 'dependency:build-classpath', '-Dmdep.outputFile=classpath'], {
      cwd,
      stdio: 'inherit',
    });
  }
  if (programs.length === 0) return;
  const sources = programs.map((program) => join(JAVA_SOURCES, `${program}.java`));
  const flags = [
    '--release',
    java === 8 || peer === 'spark-2.4' ? '8' : '17',
    '-nowarn',
    '-proc:none',
    '-encoding',
    'UTF-8',
  ];
  const [stamp, digest] = [
    join(cwd, 'compiled'),
    createHash('sha256')
      .update(sources.map((path) => readFileSync(path)).join())
      .digest('hex'),
  ];
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  execFileSync('javac', [...flags, '-cp', classPath(peer), '-d', 'classes', ...sources], { cwd, stdio: 'inherit' });
  writeFileSync(stamp, digest);
}

/** Installs a package of conda-forge, once, and gives the path of one of its programs. */
export function fromConda(spec, program) {
  const prefix = join(CACHE, '..', spec.replace(/\W+/g, '-'));
  const path = join(prefix, 'bin', program);
  if (!existsSync(path))
    execFileSync('micromamba', ['create', '-y', '-q', '-p', prefix, '-c', 'conda-forge', spec], { stdio: 'inherit' });
  return path;
}

export const isOnJava8 = (peer) => PEERS[peer].java === 8;
export const javaFor = (peer) => (isOnJava8(peer) ? fromConda('openjdk=8', 'java') : 'java');

/** The emulator of S3 and Kinesis. */
export const MOTO = join(CACHE, '../moto/bin/moto_server');

function installMoto() {
  if (existsSync(MOTO)) return;
  execFileSync('python3', ['-m', 'venv', join(MOTO, '../..')], { stdio: 'inherit' });
  execFileSync(join(MOTO, '../pip'), ['install', '--quiet', 'moto[server]>=5,<6'], { stdio: 'inherit' });
}

/** Vitest's global set-up: a peer that cannot be had fails the run. */
export function setup() {
  for (const peer of Object.keys(PEERS)) install(peer);
  installMoto();
  fromConda('openjdk=8', 'java');
  fromConda('seaweedfs', 'weed');
}
