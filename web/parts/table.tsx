import type { ComponentChildren } from 'preact';

export interface Column<T> {
  readonly title: string;
  /** By default it holds a figure. */
  readonly holds?: 'name' | 'text' | 'actions';
  cell(row: T): ComponentChildren;
}

interface Props<T> {
  readonly title: string;
  readonly rows: readonly T[];
  readonly columns: readonly Column<T>[];
  /** Shown in place of no rows. */
  readonly empty: string;
  /** Beside the title. */
  readonly children?: ComponentChildren;
  keyOf(row: T): string | number;
}

/** On a narrow screen each row becomes a block, and each cell carries its column's title. */
export function Table<T>({ title, rows, columns, empty, keyOf, children }: Props<T>) {
  return (
    <section class="card listing" aria-label={title}>
      <div class="bar">
        <h3 class="grow">{title}</h3>
        {children}
      </div>
      {rows.length === 0 ? (
        <p class="muted">{empty}</p>
      ) : (
        <div class="scroll">
          <table>
            <thead>
              <tr>
                {columns.map((column, i) => (
                  <th key={i} scope="col" class={column.holds}>
                    {column.title}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {rows.map((row) => (
                <tr key={keyOf(row)}>
                  {columns.map((column, i) => (
                    <td key={i} class={column.holds} data-title={column.title}>
                      {column.cell(row)}
                    </td>
                  ))}
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      )}
    </section>
  );
}
