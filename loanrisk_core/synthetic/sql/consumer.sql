-- Lending Club's payment history and LoanStats, from `loans`, `loan_months` and `faults`.

create view clean as
with paid as (
    select
        loan_id, month, age, state, months_late, rule,
        cents(begin_balance) as opening,
        cents(end_balance) as closing,
        cents(scheduled_principal + prepaid) as principal,
        cents(defaulted) as charged_off,
        cents((defaulted - net_loss) * 0.2) as collection_fee,
        cents(defaulted - net_loss) + collection_fee as recovery,
        coalesce(from_months_late + 1, 0) as instalments_due,
        cents(payment) * instalments_due as due,
        case
            when state in ('P', 'M') then cents(begin_balance * loans.coupon / 12 * instalments_due)
            when state = 'D' then 0
            else cents(payment) * (instalments_due - months_late) - principal
        end as interest
    from loan_months join loans using (loan_id) left join faults using (loan_id, month)
)
select * exclude (instalments_due), cents(0) as fee from paid;

create view spoiled as
select * replace (
    age + if(rule = '6', 7, 0) as age,
    case rule when '3' then opening - cents(principal / 2) when '7b' then 25 else closing end
        as closing,
    case rule
        when '3' then cents(principal / 2)
        when '7b' then principal - 25
        when '7c' then principal + 10
        else principal
    end as principal,
    if(rule = '8c', -5, fee) as fee,
    if(rule = '10', null, recovery) as recovery,
    if(rule = '10', null, collection_fee) as collection_fee
), true as counts
from clean where coalesce(rule, '') not in ('4', '5')
union all by name
select * replace (later(month, 1) as month, age + 1 as age), false as counts
from clean where rule = '1'
union all by name
select *, false as counts from clean where rule = '2'
union all by name
select * replace (
    opening - cents(principal / 2) as opening,
    principal - cents(principal / 2) as principal,
    0 as interest
), true as counts
from clean where rule = '3'
union all by name
select * replace (later(month, 2) as month, age + 2 as age, 0 as opening, 0 as charged_off, 0 as due),
    true as counts
from clean where rule = '10';

create table payments as
select *,
    principal + interest + fee + if(rule = '8b', 7, 0) as received,
    case
        when state in ('P', 'M') then 'Fully Paid'
        when state = 'D' then 'Charged Off'
        when months_late > 3 then 'Default'
        when months_late > 0 then 'Late (31-120 days)'
        else 'Current'
    end as status
from spoiled
where month <= getvariable('cut');

create macro spelt(month) as upper(strftime(month, '%b%Y'));

create table borrowers as
select
    loan_id, coupon, grade, term_months,
    spelt(issue_month) as issued,
    cents(payment) as instalment,
    cents(100 * dti) as dti,
    region, home_ownership, employment_length,
    monthly_income::integer as income,
    spelt(later(issue_month, -60 - 5 * total_accounts)) as first_credit,
    open_accounts::integer as open_accounts,
    total_accounts::integer as total_accounts,
    (2 * revolving_utilization * monthly_income)::integer as revolving_balance,
    revolving_utilization,
    inquiries_6m::integer as inquiries,
    delinquencies_2y::integer as delinquencies,
    public_records::integer as public_records,
    (fico - 2)::integer || '-' || (fico + 2)::integer as band,
    strftime(issue_month, '%y') || 'Q' || quarter(issue_month) as quarter
from loans;

create view payments_file as
select
    delivered(month) as delivery,
    loan_id as LOAN_ID, opening as PBAL_BEG_PERIOD, principal as PRNCP_PAID, interest as INT_PAID,
    fee as FEE_PAID, due as DUE_AMT, received as RECEIVED_AMT,
    if(received > 0, spelt(month), null) as RECEIVED_D, status as PERIOD_END_LSTAT,
    spelt(month) as "MONTH", closing as PBAL_END_PERIOD, age as MOB,
    (charged_off > 0 and rule is distinct from '7a')::integer as CO, charged_off as COAMT,
    round(coupon, 4) as InterestRate, issued as IssuedDate, instalment as MONTHLYCONTRACTAMT, dti,
    region as State, home_ownership as HomeOwnership, income as MonthlyIncome,
    first_credit as EarliestCREDITLine, open_accounts as OpenCREDITLines,
    total_accounts as TotalCREDITLines, revolving_balance as RevolvingCREDITBalance,
    revolving_utilization as RevolvingLineUtilization, inquiries as Inquiries6M,
    delinquencies as DQ2yrs, null as MonthsSinceDQ, public_records as PublicRec,
    null as MonthsSinceLastRec, employment_length as EmploymentLength, 1 as currentpolicy,
    if(rule = '9', if(grade = 'A', 'B', 'A'), grade) as grade, term_months as term,
    band as APPL_FICO_BAND, band as Last_FICO_BAND, quarter as VINTAGE,
    nullif(recovery, 0) as PCO_RECOVERY, nullif(collection_fee, 0) as PCO_COLLECTION_FEE
from payments join borrowers using (loan_id)
order by loan_id, payments.month, opening desc;

-- LoanStats is a running total, so each monthly delivery restates every loan issued so far.
create view loanstats_file as
with deliveries as (
    select unnest(generate_series(delivered(min(issue_month)), getvariable('cut'), interval 1 month))::date
        as delivery
    from loans
), totals as (
    select
        delivery, loan_id,
        sum(principal) as principal,
        sum(interest) + if(bool_or(rule = '8a'), 50, 0) as interest,
        sum(fee) as fees,
        coalesce(sum(recovery), 0) as recoveries,
        coalesce(sum(collection_fee), 0) as collection_fees,
        arg_max(status, month) as status,
        min(closing) as owed,
        max(month) filter (received > 0) as last_paid,
        arg_max(received, (month, opening)) filter (received > 0) as last_payment
    from payments join deliveries on month <= delivery
    where counts
    group by all
)
select
    delivery, loan_id as id, '' as member_id,
    original_balance::integer as loan_amnt, loan_amnt as funded_amnt, loan_amnt as funded_amnt_inv,
    ' ' || term_months || ' months' as term, printf('%6.2f%%', 100 * coupon) as int_rate,
    cents(payment) as installment, grade, employment_length as emp_length, home_ownership,
    (12 * monthly_income)::integer as annual_inc, strftime(issue_month, '%b-%Y') as issue_d,
    status as loan_status, purpose, region as addr_state, cents(100 * dti) as dti,
    delinquencies_2y::integer as delinq_2yrs,
    (fico - 2)::integer as fico_range_low, (fico + 2)::integer as fico_range_high,
    inquiries_6m::integer as inq_last_6mths, open_accounts::integer as open_acc,
    public_records::integer as pub_rec, printf('%.1f%%', 100 * revolving_utilization) as revol_util,
    total_accounts::integer as total_acc, owed as out_prncp,
    principal + interest + fees + recoveries as total_pymnt, principal as total_rec_prncp,
    interest as total_rec_int, fees as total_rec_late_fee, recoveries,
    collection_fees as collection_recovery_fee, strftime(last_paid, '%b-%Y') as last_pymnt_d,
    coalesce(last_payment, 0) as last_pymnt_amnt
from totals join loans using (loan_id)
order by loan_id;
