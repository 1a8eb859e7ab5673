import type { SinkView } from '../api.ts';
import { moment, whole } from '../model/format.ts';
import { Table } from './table.tsx';

export function Failure({ error }: { error: string | undefined }) {
  if (!error) return null;
  return (
    <p role="alert" class="notice lines failing">
      {error}
    </p>
  );
}

/** `name` and `link` say whose it is, where that is not plain. */
type Row = SinkView['recentErrors'][number] & { readonly name?: string; readonly link?: string };

export function RecentErrors({ errors }: { errors: readonly Row[] }) {
  return (
    <Table
      title="Recent errors"
      rows={errors}
      keyOf={({ link, message }) => `${link} ${message}`}
      empty="None."
      columns={[
        {
          title: 'Error',
          holds: 'text',
          cell: ({ name, link, message }) => (
            <>
              {link && <a href={link}>{name}</a>}
              {link && ': '}
              {message}
            </>
          ),
        },
        { title: 'Times', cell: ({ count }) => whole(count) },
        { title: 'Last', cell: ({ time }) => moment(time) },
      ]}
    />
  );
}
