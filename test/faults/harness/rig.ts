import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { PollingReceiver, PushClient } from '../../../dist/index.js';
import { HEADGATE, launch, whenReady } from '../../support/child.ts';
import { configText, SPARK, textFiles } from '../../support/configs.ts';
import { until } from '../../support/until.ts';
import { bodyOf, Checker } from './checker.ts';
import { bytesIn, unreliableDisk } from './disk.ts';

const JOB = `export default (events) => events.map(() => ['all', 1])
  .updateStateByKey((ones, total = 0) => total + ones.length, { name: 'total' }).foreachRDD(() => {});`;

/**
 * A gateway on an unreliable disk, under load. Its one channel feeds a poller, a file sink and a stateful job.
 * Each fault leaves it running again.
 */
export class Rig {
  readonly disk;
  readonly #directory: string;
  readonly #random;
  readonly #env;
  readonly #acknowledged = [0, 0, 0];
  readonly #pulled = new Checker();
  #process;
  #gateway;
  #stopLoad = async () => {};

  constructor(directory: string, random, env = {}) {
    this.disk = unreliableDisk(directory);
    this.#directory = directory;
    this.#random = random;
    this.#env = { ...env, ...this.disk.env };
    const sinks = {
      k1: SPARK,
      files: textFiles(join(this.disk.root, 'out'), {
        group: 'files',
        'hdfs.rollCount': 20_000,
        'hdfs.batchSize': 1000,
      }),
      job: { type: 'job', module: './job.js', batchMs: 50, group: 'job' },
    };
    writeFileSync(join(directory, 'job.js'), JOB);
    writeFileSync(join(directory, 'flume.conf'), configText({ sinks }));
  }

  get pid(): number {
    return this.#process.child.pid;
  }

  get #sent() {
    return this.#acknowledged.reduce((sum, count) => sum + count);
  }

  async start() {
    this.#gateway = await whenReady(this.#launch());
    const see = (events) => {
      for (const { body } of events) this.#pulled.see(String(body));
    };
    const receiver = new PollingReceiver(this.#gateway.sink(), see, { parallelism: 1, onError() {} });
    let isLoading = true;
    const senders = this.#acknowledged.map(async (_, sender) => {
      const client = new PushClient(this.#gateway.source());
      while (isLoading) {
        const events = Array.from({ length: 1 + 4 * sender }, (_, i) => ({
          body: bodyOf(sender, this.#acknowledged[sender] + i),
        }));
        const isOk = await client.send(events).then(
          () => true,
          () => setTimeout(5, false),
        );
        if (isOk) this.#acknowledged[sender] += events.length;
      }
      await client.close();
    });
    receiver.start();
    this.stopSending = async () => {
      isLoading = false;
      await Promise.all(senders);
    };
    this.#stopLoad = () => Promise.all([this.stopSending(), receiver.stop()]);
  }

  /** Waits until a random number of further events have got OK. Half of the time, the job must have moved on too. */
  async work() {
    const goal = this.#sent + 1 + this.#random(1500);
    await until(() => this.#sent >= goal, 'events to be accepted');
    if (this.#random(2))
      await until(async () => (await this.#gateway.get('/api/v1/sinks/job')).delivered > 0, 'the job');
  }

  faults = {
    kill: () => this.#crash(false),
    'power cut': () => this.#crash(true),
    'kill while starting': async () => {
      await this.kill();
      this.#launch();
      await setTimeout(150 + this.#random(600));
      await this.#crash(this.#random(2) === 0);
    },
    'kill while stopping': async () => {
      this.#process.child.kill('SIGTERM');
      await setTimeout(this.#random(120));
      await this.#crash(this.#random(2) === 0);
    },
    'failing writes': () => this.#failFor('write-fails'),
    'failing syncs': () => this.#failFor('sync-fails'),
    'full disk': () => this.#failFor('quota', bytesIn(join(this.disk.root, 'data')), 500),
  };

  /** Lets everything drain, and compares what came out with what got OK. */
  async finish() {
    await this.stopSending();
    const channel = () => this.#gateway.get('/api/v1/channels/c1');
    await until(async () => (await channel()).depth === 0, 'the channel to drain');
    const stored = (await channel()).nextOffset;
    const { entries } = await this.#gateway.get('/api/v1/jobs/job/state/total?key=all');
    await this.#stopLoad();
    await this.#process.kill('SIGTERM');
    const [out, filed] = [join(this.disk.root, 'out'), new Checker()];
    for (const name of readdirSync(out).sort())
      for (const line of readFileSync(join(out, name), 'utf8').split('\n').slice(0, -1)) filed.see(line);
    return {
      acknowledged: this.#sent,
      pulled: this.#pulled.report(this.#acknowledged),
      files: filed.report(this.#acknowledged),
      // A sender that missed its OK sends again. What the channel then holds, files and state must have exactly once.
      surplus: { files: filed.seen - stored, job: (entries?.[0]?.value ?? 0) - stored },
    };
  }

  async kill() {
    await this.#process?.kill();
    await this.#stopLoad();
    this.disk.afterKill();
  }

  #launch() {
    const args = [
      'agent',
      '-f',
      join(this.#directory, 'flume.conf'),
      '--data-dir',
      join(this.disk.root, 'data'),
      '--admin-port',
      '0',
    ];
    this.#process = launch(process.execPath, [HEADGATE, ...args], { env: this.#env });
    return this.#process;
  }

  async #crash(cutsPower: boolean) {
    await this.kill();
    if (cutsPower) this.disk.cutPower(this.#random);
    await this.start();
  }

  /** Until a put has failed, or else until `eventsMax` have got through. */
  async #failFor(fault: string, value = '', eventsMax = Number.POSITIVE_INFINITY) {
    const failures = async () => (await this.#gateway.get('/metrics'))['SOURCE.r1'].ChannelWriteFail;
    const [before, goal] = [await failures(), this.#sent + eventsMax];
    this.disk.turnOn(fault, value);
    await until(async () => this.#sent > goal || (await failures()) !== before, 'a put to fail');
    this.disk.turnOff(fault);
  }
}

const FAULTLESS = { lost: 0, altered: 0, reordered: 0 };

/** The part of `finish`'s report that must hold. Repeats are allowed, and only counted. */
export const FLAWLESS = { pulled: FAULTLESS, files: FAULTLESS, surplus: { files: 0, job: 0 } };
