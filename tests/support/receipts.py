"""Cuts the observations of a rumor into the batches that curious nodes would send."""

from node.experiment.report import Receipt, ReceiptBatch

RUMOR = "ab" * 16


def cut(observed, curious, rng, rumor=RUMOR):
    """`observed` holds (sender, receiver) in order of receipt, and the i-th is received at time i."""
    made = []
    for node in curious:
        receipts = [Receipt(float(i), sender) for i, (sender, to) in enumerate(observed) if to == node]
        first = 0
        for as_of in sorted(rng.uniform(0, len(observed)) for _ in range(3)):
            new = [receipt for receipt in receipts[first:] if receipt.time < as_of]
            made.append(
                ReceiptBatch(rumor=rumor, receiver=node, first=first, receipts=new, as_of=as_of, closed=False)
            )
            # When an acknowledgement is lost, the next batch holds the same receipts again.
            first += len(new) if rng.random() < 0.7 else 0
        last = float(len(observed))
        made.append(
            ReceiptBatch(
                rumor=rumor, receiver=node, first=first, receipts=receipts[first:], as_of=last, closed=True
            )
        )
    return made


def disturbed(reports, rng):
    """Some twice, and all in any order."""
    mixed = [*reports, *rng.sample(reports, len(reports) // 2)]
    rng.shuffle(mixed)
    return mixed
