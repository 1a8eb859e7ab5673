import { hostInterceptor, staticInterceptor, timestampInterceptor, uuidInterceptor } from './add-header.ts';
import type { InterceptorDefinition } from './interceptor.ts';
import { regexExtractorInterceptor } from './regex-extractor.ts';
import { regexFilterInterceptor } from './regex-filter.ts';
import { removeHeaderInterceptor } from './remove-header.ts';
import { searchReplaceInterceptor } from './search-replace.ts';

export const INTERCEPTORS: readonly InterceptorDefinition[] = [
  timestampInterceptor,
  hostInterceptor,
  staticInterceptor,
  uuidInterceptor,
  removeHeaderInterceptor,
  searchReplaceInterceptor,
  regexFilterInterceptor,
  regexExtractorInterceptor,
];
