import { expect, it } from 'vitest';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { servers } from '../support/index.js';

// MySQL draws a plugin for each unknown name, so it takes many names to meet them all.
it.each(servers.filter(({ name }) => name === 'mysql8'))('an unknown user is denied on $name', async ({ url }) => {
  for (let i = 0; i < 20; i++) {
    const stranger = Object.assign(new URL(url), { username: `stranger${i}`, password: 'wrong' });
    await expect(urlEndpoint(stranger.href).connect()).rejects.toMatchObject({ code: 'SVC_DENIED' });
  }
});
