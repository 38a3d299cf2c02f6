# What a run says when it starts and ends.

MOST_NOTES = 12


def listed(notes):
    return [f"  {entry['dataset']}: {entry['note']}" for entry in notes]


def closing_message():
    places = {PLAN.simulation_tables: "Tables of the simulations", PLAN.tables: "Tables"}
    if config["tables"]:
        return f"Figures: {Path(RESULTS, 'figures').resolve()}"
    places = {f"{RESULTS}/regimes": "Regimes and their reports", f"{RESULTS}/figures": "Figures"} | places
    lines = [f"{what}: {Path(path).resolve()}" for path, what in places.items() if Path(path).is_dir()]
    notes = []
    if (path := Path(PLAN.tables, "notes.csv")).exists():
        with path.open(encoding="utf-8") as file:
            notes = sorted(csv.DictReader(file), key=lambda row: not row["note"].startswith("Left out"))
    if notes:
        lines += ["Left out, skipped or scaled down:", *listed(notes[:MOST_NOTES])]
    if len(notes) > MOST_NOTES:
        lines.append(f"  and {len(notes) - MOST_NOTES} more, in {path}")
    if config["name"] != "paper":
        lines.append(
            "For the paper's study at full scale: snakemake --cores all --configfile config/paper.yaml"
        )
    if not config["recordings"]:
        lines.append("For your own recordings: snakemake regimes --cores all --config recordings=SHEET")
    return "\n".join(lines)


onstart:
    if PLAN.left_out and not config["tables"]:
        logger.warning("\n".join(listed(PLAN.left_out)))


onsuccess:
    if not PLAN.recompute:
        print(f"\n{closing_message()}", file=sys.stderr)


onerror:
    print(
        f"\nA job failed: its log, in {RESULTS}/logs, says why. Finished fits are kept, so the same"
        " command takes up where this run stopped.",
        file=sys.stderr,
    )
