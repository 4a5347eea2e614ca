//! Administering companies.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::branding::BrandingChange;
use crate::aws::store::{Transaction, retry};
use crate::clock::{self, DAY, MINUTE};
use crate::field::{self, Changes, MAX_NAME};
use crate::records::addition_guard::{self, AdditionGuard};
use crate::records::{
    Action, AuditEvent, Branding, Caller, Company, CompanyType, Listing, Locale, MfaPolicy, News, Page, PageRequest,
    Tenant, authorize, domain_owners, domains, precondition, reach,
};
use crate::{Context, Error, Result};

pub use crate::records::TmcFilter;

/// The body of a create, which needs `name` and `type`, and of a `PATCH`.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct CompanyFields {
    /// To keep an id from another system. `GLOBAL_ADMIN` only.
    id: Option<Uuid>,
    name: Option<String>,
    #[serde(rename = "type")]
    kind: Option<CompanyType>,
    /// An organisation's TMC.
    tmc_id: Option<Uuid>,
    email_domains: Option<Vec<String>>,
    is_active: Option<bool>,
    is_self_sign_up_enabled: Option<bool>,
    allow_shared_emails: Option<bool>,
    mfa_policy: Option<MfaPolicy>,
    #[serde(default, deserialize_with = "field::nullable")]
    idle_timeout_seconds: Option<Option<i64>>,
    /// How many API users a TMC may have. `GLOBAL_ADMIN` only.
    api_user_quota: Option<i64>,
    locale: Option<Locale>,
    branding: Option<BrandingChange>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct CompanyView {
    id: Uuid,
    name: String,
    #[serde(rename = "type")]
    kind: CompanyType,
    tmc_id: Uuid,
    email_domains: Vec<String>,
    /// Those of `emailDomains` that the company proved by DNS.
    proved_domains: Vec<String>,
    is_active: bool,
    is_self_sign_up_enabled: bool,
    allow_shared_emails: bool,
    mfa_policy: MfaPolicy,
    idle_timeout_seconds: Option<i64>,
    api_user_quota: Option<i64>,
    locale: Locale,
    branding: Branding,
    created_at: String,
}

impl From<Company> for CompanyView {
    fn from(company: Company) -> Self {
        Self {
            id: company.id,
            name: company.name,
            kind: company.kind,
            tmc_id: company.tmc_id,
            email_domains: company.email_domains,
            proved_domains: company.proved_domains,
            is_active: company.is_active,
            is_self_sign_up_enabled: company.is_self_sign_up_enabled,
            allow_shared_emails: company.allow_shared_emails,
            mfa_policy: company.mfa_policy,
            idle_timeout_seconds: company.idle_timeout_seconds,
            api_user_quota: (company.kind != CompanyType::Org).then_some(company.api_user_quota),
            locale: company.locale,
            branding: company.branding,
            created_at: clock::rfc3339(company.created_at),
        }
    }
}

/// A deletion that was cut short must still match the tag that it was sent with.
pub(super) fn as_tagged(company: &Company) -> Company {
    Company { closing_until: None, shared_at: None, ..company.clone() }
}

fn shown(cx: &Context, company: Company) -> Result<CompanyView> {
    precondition::publish(cx, &as_tagged(&company))?;
    Ok(company.into())
}

pub async fn get(cx: &Context, caller: &Caller, id: Uuid) -> Result<CompanyView> {
    shown(cx, reach::company(cx, caller, Action::ReadDirectory, id).await?.item)
}

pub async fn list(cx: &Context, caller: &Caller, filter: &TmcFilter, page: &PageRequest) -> Result<Page<CompanyView>> {
    authorize(caller, Action::ReadDirectory, caller.tenant)?;
    let owner = filter.owner(cx, caller).await?;
    if !caller.reaches(caller.tenant.tmc()) {
        let own = reach::company(cx, caller, Action::ReadDirectory, caller.tenant.org_id).await?;
        return Ok(Page::whole(vec![own.item.into()]));
    }
    let list = Listing::query(Company::LIST, owner);
    let companies = page.follow(cx, list, |id| id.parse().ok().map(Company::key_of)).await?;
    Ok(companies.filter_map(|company| Some(company.into())))
}

pub async fn create(cx: &Context, caller: &Caller, fields: &CompanyFields) -> Result<CompanyView> {
    authorize(caller, Action::CreateOrganisation, caller.tenant)?;
    let kind = fields.kind.ok_or_else(|| Error::invalid("type", "is required: TMC or ORG"))?;
    let name = fields.name.as_ref().ok_or_else(|| Error::invalid("name", "is required"))?;
    if fields.id.is_some() {
        authorize(caller, Action::ChooseIds, caller.tenant)?;
    }
    let id = fields.id.unwrap_or_else(Uuid::new_v4);
    retry(|| async {
        let mut writes = Transaction::new();
        let tmc_id = match (kind, fields.tmc_id) {
            (CompanyType::Tmc, _) => authorize(caller, Action::CreateTmc, caller.tenant).map(|()| id)?,
            (CompanyType::Org, Some(tmc_id)) => {
                addition_guard::read_guarded(cx, &[AdditionGuard::of_company(tmc_id)], Vec::new(), &mut writes).await?;
                reach::open_tmc(cx, caller, Action::CreateOrganisation, tmc_id).await?;
                tmc_id
            }
            (CompanyType::Org, None) => return Err(Error::invalid("tmcId", "is required for an organisation")),
            (CompanyType::Platform, _) => return Err(Error::invalid("type", "must be TMC or ORG")),
        };
        if fields.id.is_some() && cx.store.get(&Company::key_of(id)).await?.is_some() {
            return Err(Error::conflict("A company with this id exists."));
        }
        let mut company = Company::new(Tenant { tmc_id, org_id: id }, kind, name.clone(), cx.now());
        fields.apply(cx, caller, &mut company)?;
        domains::assign(cx, company.tenant(), &[], &company.email_domains, &mut writes).await?;
        crate::partner::note_none(id, writes.create(&company));
        for listing in company.listings() {
            writes.put(&listing);
        }
        AuditEvent::change(cx, caller, company.tenant(), "company.create", id).add_to(cx, &mut writes);
        cx.store.commit(&writes).await?;
        shown(cx, company)
    })
    .await
}

pub async fn update(cx: &Context, caller: &Caller, id: Uuid, fields: &CompanyFields) -> Result<CompanyView> {
    retry(|| async {
        let before = reach::company(cx, caller, Action::ChangeCompany, id).await?;
        precondition::check(caller, Some(&as_tagged(&before)))?;
        before.require_open(cx.now())?;
        let mut company = before.item.clone();
        let changes = fields.apply(cx, caller, &mut company)?;
        if !changes.fields().is_empty() {
            let mut writes = Transaction::new();
            domains::assign(cx, company.tenant(), &before.email_domains, &company.email_domains, &mut writes).await?;
            let event = AuditEvent::change(cx, caller, company.tenant(), "company.update", id);
            let news = (company.epoch != before.epoch).then_some(News::CompanySignedOut);
            event.with_changes(&changes).add_with(cx, news, writes.replace(&before, &company));
            if before.is_active
                && !company.is_active
                && company.connections.iter().any(|route| !route.company_ids.is_empty())
            {
                News::CompanySignedOut.add_to(cx, company.tenant().tmc(), &mut writes);
            }
            if company.email_domains != before.email_domains {
                domain_owners::outdate_if_shared(cx, &company, &mut writes).await?;
            }
            cx.store.commit(&writes).await?;
        }
        shown(cx, company)
    })
    .await
}

/// Ends every session of the company's users, and for a TMC those of its organisations too. API users' tokens stay.
pub async fn sign_out(cx: &Context, caller: &Caller, id: Uuid) -> Result<()> {
    retry(|| async {
        let before = reach::company(cx, caller, Action::SignOutCompany, id).await?;
        precondition::check(caller, Some(&as_tagged(&before)))?;
        let (mut company, mut writes) = (before.item.clone(), Transaction::new());
        company.end_sessions();
        AuditEvent::change(cx, caller, company.tenant(), "company.sign-out", id).add_with(
            cx,
            Some(News::CompanySignedOut),
            &mut writes,
        );
        cx.store.commit(writes.replace(&before, &company)).await
    })
    .await
}

impl CompanyFields {
    /// A field that needs a higher role may be sent by anyone, as long as it does not change.
    fn apply(&self, cx: &Context, caller: &Caller, company: &mut Company) -> Result<Changes> {
        field::fixed("id", self.id, company.id)?;
        field::fixed("type", self.kind, company.kind)?;
        field::fixed("tmcId", self.tmc_id, company.tmc_id)?;

        let mut changes = Changes::default();
        let name = self.name.as_ref().map(|name| field::line("name", name, MAX_NAME)).transpose()?;
        changes.set("name", &mut company.name, name);
        changes.set("locale", &mut company.locale, self.locale);
        if changes.set_with_values(
            "isSelfSignUpEnabled",
            &mut company.is_self_sign_up_enabled,
            self.is_self_sign_up_enabled,
        ) {
            authorize(caller, Action::ChangeSignInPolicy, company.tenant())?;
        }
        if changes.set_with_values("mfaPolicy", &mut company.mfa_policy, self.mfa_policy) {
            authorize(caller, Action::ChangeSignInPolicy, company.tenant())?;
        }
        let branding = self.branding.as_ref().map(|change| change.merged_into(cx, &company.branding)).transpose()?;
        changes.set("branding", &mut company.branding, branding);
        if let Some(Some(seconds)) = self.idle_timeout_seconds {
            field::within("idleTimeoutSeconds", seconds, MINUTE..=30 * DAY)?;
        }
        let cutoff = company.idle_timeout_seconds.map(|timeout| cx.now() - timeout);
        if changes.set_with_values("idleTimeoutSeconds", &mut company.idle_timeout_seconds, self.idle_timeout_seconds) {
            authorize(caller, Action::ChangeSignInPolicy, company.tenant())?;
            company.idle_cutoff = company.idle_cutoff.max(cutoff);
        }

        let email_domains = self.email_domains.as_deref().map(domains::parse).transpose()?;
        if changes.set("emailDomains", &mut company.email_domains, email_domains) {
            authorize(caller, Action::AssignDomains, company.tenant())?;
            company.proved_domains.retain(|domain| company.email_domains.contains(domain));
        }
        if changes.set_with_values("allowSharedEmails", &mut company.allow_shared_emails, self.allow_shared_emails) {
            authorize(caller, Action::AllowSharedEmails, company.tenant())?;
            if company.kind != CompanyType::Tmc {
                return Err(Error::invalid("allowSharedEmails", "is a TMC's setting"));
            }
        }
        if changes.set_with_values("apiUserQuota", &mut company.api_user_quota, self.api_user_quota) {
            authorize(caller, Action::ChangeQuota, company.tenant())?;
            field::within("apiUserQuota", company.api_user_quota, 0..=1000)?;
            if company.kind == CompanyType::Org {
                return Err(Error::invalid("apiUserQuota", "is a TMC's setting"));
            }
        }
        if changes.set_with_values("isActive", &mut company.is_active, self.is_active) {
            authorize(caller, company.kind.choose(Action::SwitchOrganisation, Action::SwitchTmc)?, company.tenant())?;
            company.end_all_tokens();
        }
        Ok(changes)
    }
}

impl CompanyType {
    /// Which action it is to deactivate or delete a company of this type.
    pub(super) fn choose(self, for_organisation: Action, for_tmc: Action) -> Result<Action> {
        match self {
            Self::Org => Ok(for_organisation),
            Self::Tmc => Ok(for_tmc),
            Self::Platform => Err(Error::conflict("The platform company cannot be deactivated or deleted.")),
        }
    }
}
