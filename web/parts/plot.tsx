import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import { compact, timeOfDay, whole } from '../model/format.ts';

const HEIGHT = 140;
/** Each stands out from both the light and the dark background. */
const COLOURS = ['#1098ad', '#e8590c', '#845ef7', '#37b24d', '#e64980', '#868e96'];
const AXIS = {
  stroke: '#7d8b99',
  grid: { stroke: '#7d8b9922', width: 1 },
  ticks: { show: false },
  font: '11px Inter, system-ui, sans-serif',
};

interface Props<T> {
  readonly title: string;
  readonly points: readonly T[];
  timeOf(point: T): number;
  readonly lines: readonly (readonly [label: string, measure: (point: T) => number | undefined])[];
}

export function Plot<T>({ title, points, timeOf, lines }: Props<T>) {
  const host = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const labels = lines.map(([label]) => label);

  useEffect(() => {
    const element = host.current as HTMLDivElement;
    const series = labels.map(
      (label, i): uPlot.Series => ({
        label,
        stroke: COLOURS[i % COLOURS.length],
        fill: i === 0 ? `${COLOURS[0]}18` : undefined,
        // Lines that agree, such as in and out, must not hide each other.
        width: i === 0 ? 2.25 : 1.25,
        points: { show: false },
        // Away from the pointer, the legend shows the newest value.
        value: ({ data }, value, index, at) => whole((at === null ? data[index]?.at(-1) : value) ?? 0),
      }),
    );
    const created = new uPlot(
      {
        width: element.clientWidth,
        height: HEIGHT,
        series: [{ label: 'at', value: (_, time) => (time ? timeOfDay(1000 * time) : 'now') }, ...series],
        scales: { y: { range: (_plot, _min, max) => [0, Math.max(1, 1.1 * max)] } },
        axes: [
          {
            ...AXIS,
            size: 26,
            space: 90,
            incrs: [1, 5, 15, 30, 60, 120, 300, 900, 3600, 21_600],
            values: (_, times) => times.map((time) => timeOfDay(1000 * time)),
          },
          { ...AXIS, size: 46, space: 26, values: (_, values) => values.map(compact) },
        ],
        cursor: { y: false, drag: { x: false } },
      },
      [[]],
      element,
    );
    plot.current = created;
    const resizing = new ResizeObserver(() => created.setSize({ width: element.clientWidth, height: HEIGHT }));
    resizing.observe(element);
    return () => {
      resizing.disconnect();
      created.destroy();
    };
  }, [JSON.stringify(labels)]);

  useEffect(() => {
    plot.current?.setData([
      points.map((point) => timeOf(point) / 1000),
      ...lines.map(([, measure]) => points.map((point) => measure(point) ?? null)),
    ]);
  }, [points, JSON.stringify(labels)]);

  return (
    <figure class="card">
      <figcaption>
        {title} {points.length < 2 && <span class="muted">(no figures yet)</span>}
      </figcaption>
      <div ref={host} />
    </figure>
  );
}
