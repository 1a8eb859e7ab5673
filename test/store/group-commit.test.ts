import { expect, test } from 'vitest';
import { changeOf, GroupCommit } from '../../src/store/group-commit.ts';

/** A disk whose writes finish when the test says so. */
function heldDisk() {
  const writes = [];
  const commits = new GroupCommit(
    (operations) => new Promise((finish, fail) => writes.push({ operations, finish, fail })),
  );
  const outcomes = {};
  const submit = (name) =>
    commits.submit([changeOf(name)]).then(
      () => Object.assign(outcomes, { [name]: 'ok' }),
      (error) => Object.assign(outcomes, { [name]: error.message }),
    );
  const write = async (index) => {
    await expect.poll(() => writes.length).toBe(index + 1);
    return writes[index];
  };
  return { submit, write, outcomes };
}

test('what arrives during a sync shares the next, and nothing resolves before its own', async () => {
  const { submit, write, outcomes } = heldDisk();
  submit('a');
  const first = await write(0);
  const later = [submit('b'), submit('c')];
  expect(outcomes).toEqual({});
  first.finish();
  const second = await write(1);
  expect([first.operations, second.operations, outcomes]).toEqual([['a'], ['b', 'c'], { a: 'ok' }]);
  second.finish();
  await Promise.all(later);
  expect(outcomes).toEqual({ a: 'ok', b: 'ok', c: 'ok' });
});

test('one request that cannot be written does not fail the others in its group', async () => {
  const { submit, write, outcomes } = heldDisk();
  const all = [submit('put'), submit('ack')];
  (await write(0)).fail(new Error('full'));
  (await write(1)).fail(new Error('full'));
  (await write(2)).finish();
  await Promise.all(all);
  expect(outcomes).toEqual({ put: 'full', ack: 'ok' });
});
