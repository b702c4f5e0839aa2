import { inject } from 'vitest';

declare module 'vitest' {
  interface ProvidedContext {
    isCore: boolean;
  }
}

/** Whether this is a plain `npm test`, in which a long test is cut short or skipped. */
export const isCore = inject('isCore');
