import type { TopologyView } from '../api.ts';
import { type Kind, linkTo } from '../route.ts';
import { Channel } from './channel.tsx';
import { Sink, Source } from './endpoint.tsx';

export function ComponentView({ topology, kind, name }: { topology: TopologyView; kind: Kind; name: string }) {
  const found = topology[kind].find((each) => each.name === name);
  if (!found)
    return (
      <p class="card empty">
        {name} is not among the {kind} that run now. <a href={linkTo('overview')}>See those that do.</a>
      </p>
    );
  if ('received' in found) return <Source source={found} />;
  return 'delivered' in found ? (
    <Sink sink={found} topology={topology} />
  ) : (
    <Channel channel={found} topology={topology} />
  );
}
