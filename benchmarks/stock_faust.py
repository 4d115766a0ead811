"""The peer for trades_from_topic.py: Faust as shipped, with a table write for each trade and no Kronevagt code."""

import os

import faust

app = faust.App("stock", broker=f"kafka://{os.environ['BROKER']}", topic_partitions=1, topic_disable_leader=True)
nominals = app.Table("nominals", default=int)
totals = app.topic("stock.totals")


@app.agent(app.topic("stock.trades"))
async def add_up(stream):
    async for trade in stream:
        if trade["type"] == "trade":
            nominals[trade["instrument"]] += trade["nominal"]
        else:
            await totals.send(value=sum(nominals.values()))


if __name__ == "__main__":
    app.main()
