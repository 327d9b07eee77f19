// What each of this tab's changes links or unlinks. The API tells only which row it writes.

import { isOpen, knownChanges } from "./store.js";

const moves = new Map();

/** A move is { isLink, owner, relation, member, label }: the titles of two rows, and two names. */
export function noteMove(change, move) {
  moves.set(change.id, move);
}

export function moveOf(change) {
  return moves.get(change.id);
}

/** The last move of a member that is still on its way, in the collection that `resolve` found. */
export function pendingMove({ owner, relation }, member) {
  return knownChanges()
    .filter(isOpen)
    .map(moveOf)
    .find(
      (move) =>
        move?.member === member && move.owner === owner.title && move.relation === relation.name,
    );
}
