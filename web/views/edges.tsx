import { useLayoutEffect, useRef, useState } from 'preact/hooks';

/** Its ends are the `data-node` of two cards. */
export interface Edge {
  readonly from: string;
  readonly to: string;
  readonly flow: 'idle' | 'flowing' | 'blocked';
}

/** Curves between the cards of the element that it lies in. Cards grow with their causes, so they are measured. */
export function Edges({ edges }: { edges: readonly Edge[] }) {
  const svg = useRef<SVGSVGElement>(null);
  const [curves, setCurves] = useState<string[]>([]);

  useLayoutEffect(() => {
    const graph = svg.current?.parentElement as HTMLElement;
    const measure = (): void => {
      const origin = graph.getBoundingClientRect();
      const cards = graph.querySelectorAll<HTMLElement>('[data-node]');
      const boxes = new Map(Array.from(cards, (card) => [card.dataset.node, card.getBoundingClientRect()]));
      const heightOf = ({ top, height }: DOMRect): number => top + height / 2 - origin.top;
      setCurves(
        edges.map(({ from, to }) => {
          const [a, b] = [boxes.get(from), boxes.get(to)];
          if (!a || !b) return '';
          const [start, end] = [a.right - origin.left, b.left - origin.left];
          const middle = (start + end) / 2;
          return `M${start} ${heightOf(a)}C${middle} ${heightOf(a)} ${middle} ${heightOf(b)} ${end} ${heightOf(b)}`;
        }),
      );
    };
    // It is also called once at the start.
    const resizing = new ResizeObserver(measure);
    resizing.observe(graph);
    return () => resizing.disconnect();
  }, [edges]);

  return (
    <svg ref={svg} class="edges" aria-hidden="true">
      {edges.map(({ from, to, flow }, i) => (
        <path key={`${from} ${to}`} d={curves[i]} class={flow} />
      ))}
    </svg>
  );
}
