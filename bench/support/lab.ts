import { type Lab, type LabConfig, spawnLab } from '../../test/support/s3-lab/index.ts';

/** Runs the S3 model in a process of its own for as long as `use` takes. */
export async function withLab<Result>(
  use: (lab: Lab) => Promise<Result>,
  config?: Partial<LabConfig>,
): Promise<Result> {
  const lab = await spawnLab(config);
  try {
    return await use(lab);
  } finally {
    await lab.stop();
  }
}
