import { defineConfig } from 'vitest/config';

/** `npm run test:quick`: the engine on the in-memory device, without its longest trials. */
const QUICK = {
  include: ['test/{base,log,index,store,fs,fuse}/**/*.test.ts', 'test/crash/{failing-device,forgery}.test.ts'],
  exclude: [
    'test/log/lost-pointer.test.ts',
    'test/index/{tree,orders,cache/fd-buffer}.test.ts',
    'test/store/{checkpoint-crashes,collector,pinned-zones,store,upkeep,wear}.test.ts',
    'test/fs/{claims,damaged-past,growth,honest-space,large-ranges,lifetimes,model}.test.ts',
    'test/fuse/{dispatcher,many-requests}.test.ts',
  ],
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
