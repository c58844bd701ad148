// Busts and corrections. The venue looks the trade up first, so that the operator confirms the right one.

import { get } from "./venue.js";

const describe = ({ trade_id, quantity, symbol, price, buyer, seller }) =>
  `trade ${trade_id}, ${quantity} ${symbol} at ${price}, which ${buyer.mpid} bought from ${seller.mpid}`;

const lookUp = async (trade) => (await get("api/trade", { trade })).trades;

export async function bust({ trade }) {
  const trades = await lookUp(trade);
  const what = trades.length > 1 ? "all legs of this complex trade: " : "";
  return {
    route: "bust",
    body: { trade },
    done: `Busted ${trades.map(describe).join("; ")}.`,
    first: trades[0].status !== "busted" && `Bust ${what}${trades.map(describe).join("; ")}?`,
  };
}

export async function correct({ trade, price, quantity }) {
  const id = BigInt(trade);
  const named = (await lookUp(trade)).find((each) => [BigInt(each.trade_id), BigInt(each.deal_id)].includes(id));
  const corrected = ({ trades }) => trades.find((each) => each.first_trade_id === named.first_trade_id);
  // If the id names no trade that stands, nothing is asked, and the venue's refusal says why.
  return {
    route: "correct",
    body: { trade, price: price || null, quantity: quantity ? Number(quantity) : null },
    done: (answer) => `It is now ${describe(corrected(answer))}.`,
    first: named && `Correct ${describe(named)}, to ${quantity || named.quantity} at ${price || named.price}?`,
  };
}
