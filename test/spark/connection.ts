import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect } from 'node:net';
import { createServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { keyProperty } from '../../src/engines/spark/properties.js';
import { findTable } from '../../src/engines/spark/schema.js';
import { Session, withSession } from '../../src/engines/spark/session.js';
import { parseUrl } from '../../src/engines/spark/url.js';
import { hasProgram, selfSigned } from '../support/index.js';
import { newDatabase, SLOW } from './server.js';

export function connection() {
  test.runIf(hasProgram('openssl'))('TLS verifies the certificate, unless told not to', SLOW, async () => {
    const spark = parseUrl(await newDatabase());
    /** Spark behind a TLS front that has a certificate for this name. */
    async function front(name: string) {
      const { cert, key } = selfSigned(name);
      const listener = createServer({ cert: readFileSync(cert), key: readFileSync(key) }, (client) => {
        const onward = connect(spark.port, spark.host);
        client.on('error', () => onward.destroy());
        onward.on('error', () => client.destroy());
        client.pipe(onward).pipe(client);
      });
      await once(listener.listen(0, '127.0.0.1'), 'listening');
      onTestFinished(() => void listener.close());
      const url = `spark://127.0.0.1:${(listener.address() as AddressInfo).port}/${spark.database}`;
      return (options = `ssl-ca=${cert}`) =>
        withSession(Session.open(parseUrl(`${url}?${options}`)), (session) => session.numbers('SELECT 1'));
    }
    const [right, wrong] = [await front('IP:127.0.0.1'), await front('DNS:localhost')];
    expect(await right()).toEqual([1]);
    await expect(right('ssl=true')).rejects.toMatchObject({ fix: expect.stringContaining('ssl-ca=FILE') });
    await expect(wrong()).rejects.toThrow(/ALTNAME/);
    expect(await wrong('ssl-mode=REQUIRED')).toEqual([1]);
  });

  test('a key that Spark would hide can be written, and a hidden one names its fix', SLOW, async () => {
    await withSession(Session.open(parseUrl(await newDatabase())), async (session) => {
      await session.run("CREATE TABLE t (url STRING, Token INT) USING parquet TBLPROPERTIES ('svc.key' = 'url')");
      const { fix } = await findTable(session, 't').catch((error) => error);
      await session.run(/ALTER TABLE.*/.exec(fix)![0]);
      expect((await findTable(session, 't'))?.key).toEqual(['url']);
      await session.run(`ALTER TABLE t SET TBLPROPERTIES ('svc.key' = '${keyProperty(['url', 'Token'])}')`);
      expect((await findTable(session, 't'))?.key).toEqual(['url', 'Token']);
      await session.run("ALTER TABLE t SET TBLPROPERTIES ('svc.key' = '%54oken, %75rl')");
      expect((await findTable(session, 't'))?.key).toEqual(['Token', 'url']);
    });
  });
}
