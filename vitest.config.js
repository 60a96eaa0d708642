import { defineConfig } from 'vitest/config';

/** `npm run test:quick`: the engine on the in-memory device, without its longest trials. */
const QUICK = {
  include: ['test/{base,log,index,store,fs,fuse}/**/*.test.ts', 'test/crash/{failing-device,forgery}.test.ts'],
  exclude: ['test/{fs/model,store/collector,index/tree,index/orders,index/cache/fd-buffer}.test.ts'],
  // The files then share the compiled engine.
  isolate: false,
};

export default defineConfig(({ mode }) => ({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 300_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    ...(mode === 'quick' && QUICK),
  },
}));
