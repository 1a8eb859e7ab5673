import { moment } from '../model/format.ts';

interface Props {
  readonly label: string;
  readonly name: string;
  readonly time?: number;
  readonly required?: boolean;
}

/** Its value has no zone, so `new Date` reads it in the browser's, as it is shown. */
export function TimeField({ label, name, time, required }: Props) {
  const text = time === undefined || Number.isNaN(time) ? '' : moment(time).replace(' ', 'T');
  return (
    <label class="field">
      {label}
      <input
        name={name}
        type="datetime-local"
        step={1}
        max="9999-12-31T23:59:59"
        defaultValue={text}
        required={required}
      />
    </label>
  );
}
