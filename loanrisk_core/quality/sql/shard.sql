-- The tables that the scripts of one shard fill.

create table found (
    rule varchar, loan integer, month integer, action varchar, detail varchar,
    delivery integer, source_line bigint
);

create macro fault(broken, rule, action, detail) as
    if(broken, {'rule': rule, 'action': action, 'detail': detail}, null);

create type state as enum ('C', 'D3', 'D6', 'D6+', 'P', 'D', 'M', 'X');

create table months (
    loan integer, month integer, age integer, from_state state, state state,
    from_months_late integer, months_late integer, begin_balance double, end_balance double,
    scheduled_principal double, prepaid double, defaulted double, net_loss double,
    loss_known_month integer, coupon double, remaining_months integer, modified boolean,
    forbearance boolean, provenance enum ('reported', 'created', 'reconstructed'),
    -- The rest is not stored: it serves rules 4, 5 and 7c, and the reconciliation.
    next_month integer, delivery integer, source_line bigint, imbalance varchar,
    removed double, received double, stated_default double, recovered double
);
