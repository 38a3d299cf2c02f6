# How a job calls smds.

BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def smds_command():
    """Run the very package that this workflow imported, in the rule's conda environment if it has one."""
    isolated = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
    path = PACKAGE.parent
    if isolated and path != BASE.resolve():
        # The rest of site-packages must not leak into the environment.
        path = Path(".snakemake/packages", file_name(str(PACKAGE))).resolve()
        path.mkdir(parents=True, exist_ok=True)
        if not (path / "smds").is_symlink():
            (path / "smds").symlink_to(PACKAGE)
    python = "python" if isolated else sys.executable
    # Snakemake would give BLAS the job's threads, and their number would then change the last digits.
    one_thread = " ".join(f"{name}=1" for name in BLAS_THREADS)
    return f"{one_thread} PYTHONPATH={shlex.quote(str(path))} {shlex.quote(python)} -m smds"
