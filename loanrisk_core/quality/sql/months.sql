-- States and flows, from `reports` with one row a loan and month. A row is filled only from
-- earlier rows and the schedule.

insert into months by name
with observed as (
    select
        loan, month, closing, defaulted, principal_paid, amount_received, rounding,
        delivery, source_line, forbearance, current_coupon,
        begin_balance as stated_begin,
        scheduled_principal as stated_schedule,
        reports.payment as stated_payment,
        month + remaining_months as stated_maturity,
        coalesce(end_balance, begin_balance - principal_paid - coalesce(defaulted, 0))
            as stated_end,
        case
            when closing is not null then null
            when max_months_late is null
                then at_least(coalesce(months_late, days_past_due // 30), 0)
            -- The margin keeps a cent of rounding from hiding an instalment.
            else least(max_months_late, greatest(
                months_late,
                coalesce(
                    days_past_due // 30,
                    try_cast(floor(
                        (amount_due - coalesce(amount_received, 0)) / nullif(payment, 0) + 0.01
                    ) as integer)
                )
            ))
        end as stated_late
    from reports
),
neighbours as (
    select
        *,
        lag(month) over life as previous_month,
        lead(month) over life as next_month,
        lag(stated_late) over life is not null as previous_observed,
        lag(stated_late ignore nulls) over life as earlier_late,
        lag(stated_end ignore nulls) over life as earlier_end,
        lag(current_coupon ignore nulls) over life as earlier_coupon,
        lag(stated_maturity ignore nulls) over life as earlier_maturity
    from observed
    window life as (partition by loan order by month)
),
filled as (
    select
        neighbours.*, issue, original_balance, has_schedule, interest_only_months,
        terms.coupon as first_coupon,
        terms.payment as first_instalment,
        coalesce(month >= modified_month, false) as is_modified,
        coalesce(current_coupon, earlier_coupon, terms.coupon) as rate,
        coalesce(stated_maturity, earlier_maturity, first_payment + term_months - 1) - month
            as remaining,
        greatest(month - first_payment + 1, 0) as due,
        coalesce(earlier_late, 0) as was_late,
        if(closing is null, coalesce(stated_late, earlier_late, 0), 0) as late,
        -- Instalments paid up to this month's end, and up to the previous row's.
        due - late as paid_now,
        greatest(coalesce(previous_month, month - 1) - first_payment + 1, 0) - was_late
            as paid_before,
        scheduled_balance(terms, paid_now) as on_schedule,
        earlier_end is null and (previous_month is not null or stated_begin is null) as masked,
        greatest(0, coalesce(
            earlier_end,
            if(
                previous_month is null,
                coalesce(stated_begin, if(closing is null, stated_end, null)), null
            ),
            scheduled_balance(terms, if(previous_month is null, paid_now, paid_before)),
            original_balance
        )) as opening
    from neighbours
    join terms using (loan)
    left join modifications using (loan)
),
balances as (
    select
        *,
        case
            when closing is distinct from 'default' then 0
            when defaulted > 0 then defaulted
            else at_least(coalesce(stated_begin, opening) - coalesce(principal_paid, 0), 0)
        end as lost,
        case closing
            when 'default' then 0
            when 'removed' then opening
            -- With no payments in the file, a balance on a closing row is the one that was paid.
            when 'paid'
                then if(
                    principal_paid is not null and stated_end < opening, at_least(stated_end, 0), 0
                )
            else greatest(coalesce(stated_end, earlier_end, on_schedule, original_balance), 0)
        end as left_owing,
        has_schedule and not is_modified and rate = first_coupon as keeps_schedule,
        case
            when keeps_schedule then coalesce(stated_payment, first_instalment)
            else coalesce(
                stated_payment,
                level_payment(opening, rate, remaining + paid_now - paid_before + late)
            )
        end as instalment,
        coalesce(
            stated_schedule,
            opening - balance_after(
                opening, rate, instalment, paid_now - greatest(paid_before, interest_only_months)
            )
        ) as principal_due
    from filled
),
flows as (
    select
        *,
        opening - lost - left_owing as repaid,
        case
            when closing = 'paid' and remaining <= 0 then 0
            when closing = 'paid' then repaid - coalesce(at_least(principal_due, 0), 0)
            when closing is not null or remaining <= 0 then 0
            -- Vendors round the amount lent to thousands, and with it a balance filled from it.
            when repaid - at_least(principal_due, 0)
                <= if(masked, 1000, greatest(instalment / 100, rounding)) then 0
            -- Making up for a short month is not a prepayment: the loan must get ahead.
            when keeps_schedule and stated_schedule is null
                then at_most(repaid - at_least(principal_due, 0), on_schedule - left_owing)
            else repaid - at_least(principal_due, 0)
        end as beyond_schedule
    from balances
)
select
    loan, month, next_month, delivery, source_line,
    greatest(month - issue, 0) as age,
    if(
        previous_month = month - 1 and previous_observed
            and (closing is not null or stated_late is not null),
        late_state(was_late), null
    ) as from_state,
    case
        when closing is null then late_state(late)
        when closing = 'default' then 'D'
        when closing = 'removed' then 'X'
        when remaining <= 0 and was_late = 0 then 'M'
        else 'P'
    end as state,
    if(month - previous_month <= getvariable('carry_months') + 1, was_late, null)
        as from_months_late,
    if(closing is null, late, null) as months_late,
    opening as begin_balance,
    if(closing is null, left_owing, 0) as end_balance,
    if(beyond_schedule > 0, to_cents(beyond_schedule), 0) as prepaid,
    to_millionths(repaid - prepaid) as scheduled_principal,
    lost as defaulted,
    if(closing = 'default', to_millionths(coalesce(stated_loss, lost - recovered + cost)), null)
        as net_loss,
    if(closing = 'default' and coalesce(stated_loss, recovered) is not null, known_month, null)
        as loss_known_month,
    rate as coupon,
    at_least(remaining, 0) as remaining_months,
    is_modified as modified,
    coalesce(forbearance, false) as forbearance,
    'reported' as provenance,
    if(closing is null, 0, left_owing) as removed,
    amount_received as received,
    flows.defaulted as stated_default,
    if(closing = 'default', recovered, null) as recovered,
    -- Rule 7c, in both its parts. Three rounded amounts can differ by a unit and a half.
    case
        when least(stated_begin, stated_end) < -rounding then 'A balance is negative.'
        when abs(coalesce(stated_begin, if(previous_month = month - 1, earlier_end, null))
            - principal_paid - lost - stated_end) > 1.5 * rounding
            and closing is distinct from 'removed'
        then 'Opening balance less principal and charge-off is not the closing balance.'
        when previous_month = month - 1 and abs(stated_begin - earlier_end) > 1.5 * rounding
        then 'The opening balance is not the previous closing balance.'
    end as imbalance
from flows
left join losses using (loan);

insert into found
select '7c', loan, month, 'flagged', imbalance, delivery, source_line
from months
where imbalance is not null;
