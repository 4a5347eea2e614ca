AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Airside, sign-in for multi-tenant B2B platforms

# This file alone says which route goes to which function, and what that function may do. `airside dev` reads it too.
#
# The API is made of plain ApiGatewayV2 resources. SAM's HttpApi events would make the API depend on the functions,
# and then no function could be told the API's URL, which is the issuer.
#
# A path has one ANY route, since a stack holds 500 resources. Its function refuses the methods that it does not serve.

Metadata:
  cfn-lint:
    config:
      ignore_checks:
        - WS1000 # X-Ray: HTTP APIs do not start traces, and every log line has the gateway's request id.
        - WS1004 # A log group per function: all write to FunctionLogs, which has a retention.
        - WS2002 # X-Ray on the stage: HTTP APIs do not have it.
        - ES1007 # A destination for failed sweeps: the event carries nothing, the next hour retries, and it has an alarm.
        - ES4000 # A dead-letter queue for the same schedule: likewise.

Parameters:
  MailFrom:
    Type: String
    Description: The sender of codes and notices. SES must have verified the address or its domain.
    AllowedPattern: "[^@\\s]+@[^@\\s]+"
  MailFromName:
    Type: String
    Default: ""
    MaxLength: 100
    Description: The name that mail programs show for the sender, if given.
  AlarmEmail:
    Type: String
    Default: ""
    Description: Subscribed to the alarm topic, if given.
  DomainName:
    Type: String
    Default: ""
    Description: A custom domain such as auth.example.com. It becomes the issuer, so choose it before anyone signs in.
    AllowedPattern: "[a-z0-9.-]*"
  CertificateArn:
    Type: String
    Default: ""
    Description: An ACM certificate for DomainName, in this Region. Leave it empty if CloudFront serves the domain.
  Audience:
    Type: String
    Default: ""
    Description: The aud of tokens for the platform's APIs. By default the issuer.
  SigningKeys:
    Type: String
    Default: A
    AllowedValues: [A, AB, BA, B]
    Description: The keys that are published. The first one signs. Rotate by A, AB, BA, B.
  TokenSigning:
    Type: String
    Default: KMS
    AllowedValues: [KMS, DELEGATED]
    Description: With KMS, KMS signs each token. DELEGATED is cheaper and has no quota, and puts a short-lived private key in the functions' memory.
  RestrictSigning:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Lets only this stack's functions sign with its keys. Switch it on in a deploy of its own, once their roles have their tag.
  PermissionsBoundaryArn:
    Type: String
    Default: ""
    AllowedPattern: "^(arn:.+:policy/.+)?$"
    Description: An IAM policy that bounds every function's role, if given.
  Architecture:
    Type: String
    Default: x86_64
    AllowedValues: [x86_64, arm64]
    Description: Give sam build the same value.
  DeletionProtection:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Whether DynamoDB refuses to delete the tables. Switch it on once the stack exists, or a failed create cannot roll back.
  LogRetentionDays:
    Type: Number
    Default: 30
    AllowedValues: [1, 7, 14, 30, 90, 180, 365, 731]
    Description: How long function and access logs are kept.
  AuditRetentionDays:
    Type: Number
    Default: 365
    MinValue: 1
    MaxValue: 3650
    Description: How long new audit events are kept.
  RequestsPerSecond:
    Type: Number
    Default: 500
    MinValue: 1
    Description: The stage's throttle for each path.
  RequestBurst:
    Type: Number
    Default: 500
    MinValue: 1
    MaxValue: 5000
    Description: Requests that one path takes at once. API Gateway refuses more than the account's own burst quota.
  LargeFunctionMemoryMb:
    Type: Number
    Default: 1769
    MinValue: 256
    MaxValue: 10240
    Description: For the functions that hash passwords, parse XML or import users. 1769 is one core. A new account may allow only 512.
  WrongPasswordsPerSource:
    Type: Number
    Default: 100
    MinValue: 1
    Description: Wrong passwords from one source address in 10 minutes.
  CodesPerSource:
    Type: Number
    Default: 50
    MinValue: 1
    Description: E-mailed codes that one source address may ask for in an hour.
  CodesPerTmc:
    Type: Number
    Default: 2000
    MinValue: 1
    Description: Codes mailed for one TMC in an hour. Sign-ups get half of them.
  SignInStartsPerSource:
    Type: Number
    Default: 1000
    MinValue: 1
    Description: Browser sign-ins that one source address may begin in 10 minutes.
  TokensPerUser:
    Type: Number
    Default: 600
    MinValue: 1
    Description: Sign-ins and refreshes for one user in a minute. One grant gets a fifth, and a company ten times as many.
  SourceAddressHeader:
    Type: String
    Default: ""
    # Not hidden: the guided deploy would refuse an empty answer, and every function's environment shows it anyway.
    Description: Leave it empty, unless your own proxy sends the caller's IP address in a header. Whoever knows the name can forge it.
  OriginSecretDigests:
    Type: String
    Default: ""
    AllowedPattern: "^([0-9a-f]{64}(,[0-9a-f]{64})?)?$"
    Description: Leave it empty, unless infra/edge.yaml is in front. The SHA-256 of its OriginSecret closes the gateway's own URL.
  MailPaddingMs:
    Type: Number
    Default: 800
    MinValue: 1
    MaxValue: 5000
    Description: The least that register takes, for every address. It should be longer than SES takes.
  AwsTimeoutMs:
    Type: Number
    Default: 2000
    MinValue: 50
    MaxValue: 10000
    Description: How long each of the three tries of an AWS call may take.
  FailedSignInsAlarm:
    Type: Number
    Default: 200
    MinValue: 1
    Description: Failed sign-ins in 5 minutes that raise the alarm.

Conditions:
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasBoundary: !Not [!Equals [!Ref PermissionsBoundaryArn, ""]]
  DelegatesSigning: !Equals [!Ref TokenSigning, DELEGATED]
  RestrictsSigning: !Equals [!Ref RestrictSigning, "true"]
  HasDomain: !Not [!Equals [!Ref DomainName, ""]]
  ServesDomain: !And [!Condition HasDomain, !Not [!Equals [!Ref CertificateArn, ""]]]
  HasKeyA: !Not [!Equals [!Ref SigningKeys, B]]
  HasKeyB: !Not [!Equals [!Ref SigningKeys, A]]
  KeyBSigns: !Or [!Equals [!Ref SigningKeys, B], !Equals [!Ref SigningKeys, BA]]

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    Architectures: [!Ref Architecture]
    MemorySize: 256
    Timeout: 15
    PermissionsBoundary: !If [HasBoundary, !Ref PermissionsBoundaryArn, !Ref AWS::NoValue]
    LoggingConfig:
      LogGroup: !Ref FunctionLogs
      LogFormat: JSON
      SystemLogLevel: WARN
    Environment:
      Variables:
        AIRSIDE_STACK_NAME: !Ref AWS::StackName
        # Not the ApiEndpoint attribute: each use of it is a call to API Gateway, which throttles them.
        AIRSIDE_ISSUER: !If [HasDomain, !Sub "https://${DomainName}", !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"]
        AIRSIDE_AUDIENCE: !Ref Audience
        AIRSIDE_SIGNING_KEYS: !Join
          - ","
          - !If
            - KeyBSigns
            - [!If [HasKeyB, !GetAtt KeyB.Arn, !Ref AWS::NoValue], !If [HasKeyA, !GetAtt KeyA.Arn, !Ref AWS::NoValue]]
            - [!If [HasKeyA, !GetAtt KeyA.Arn, !Ref AWS::NoValue], !If [HasKeyB, !GetAtt KeyB.Arn, !Ref AWS::NoValue]]
        AIRSIDE_TOKEN_SIGNING: !Ref TokenSigning
        AIRSIDE_DATA_KEY: !GetAtt DataKey.Arn
        AIRSIDE_MAIL_FROM: !Ref MailFrom
        AIRSIDE_MAIL_FROM_NAME: !Ref MailFromName
        AIRSIDE_MAIL_CONFIGURATION_SET: !Ref MailConfigurationSet
        AIRSIDE_MAIL_PADDING_MS: !Ref MailPaddingMs
        AIRSIDE_AWS_TIMEOUT_MS: !Ref AwsTimeoutMs
        AIRSIDE_AUDIT_RETENTION_DAYS: !Ref AuditRetentionDays
        AIRSIDE_WRONG_PASSWORDS_PER_SOURCE: !Ref WrongPasswordsPerSource
        AIRSIDE_CODES_PER_SOURCE: !Ref CodesPerSource
        AIRSIDE_CODES_PER_TMC: !Ref CodesPerTmc
        AIRSIDE_SIGN_IN_STARTS_PER_SOURCE: !Ref SignInStartsPerSource
        AIRSIDE_TOKENS_PER_USER: !Ref TokensPerUser
        AIRSIDE_SOURCE_HEADER: !Ref SourceAddressHeader
        AIRSIDE_ORIGIN_SECRET_DIGESTS: !Ref OriginSecretDigests
        # Empty, and so unused. `sam local --env-vars` can override only what is declared.
        AWS_ENDPOINT_URL: ""

Resources:
  # ---- Data and keys. Functions find the tables by these names, and a named table cannot be replaced. --------------

  DirectoryTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      TableName: !Sub ${AWS::StackName}-directory
      BillingMode: PAY_PER_REQUEST
      DeletionProtectionEnabled: !Ref DeletionProtection
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      AttributeDefinitions: [{AttributeName: pk, AttributeType: S}, {AttributeName: sk, AttributeType: S}]

  GrantsTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      TableName: !Sub ${AWS::StackName}-grants
      BillingMode: PAY_PER_REQUEST
      DeletionProtectionEnabled: !Ref DeletionProtection
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      AttributeDefinitions: [{AttributeName: pk, AttributeType: S}, {AttributeName: sk, AttributeType: S}]

  AuditTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      TableName: !Sub ${AWS::StackName}-audit
      BillingMode: PAY_PER_REQUEST
      DeletionProtectionEnabled: !Ref DeletionProtection
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      StreamSpecification: {StreamViewType: NEW_IMAGE}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: tmcId, AttributeType: S}
        - {AttributeName: pid, AttributeType: S}
      GlobalSecondaryIndexes:
        - IndexName: tmcId
          KeySchema: [{AttributeName: tmcId, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: ALL}
        - IndexName: pid
          KeySchema: [{AttributeName: pid, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
          Projection: {ProjectionType: ALL}

  KeyA:
    Type: AWS::KMS::Key
    Condition: HasKeyA
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub Signs the tokens of ${AWS::StackName} (slot A)
      # KMS's default policy, and one denial. Nothing but signing is denied, so the account can always change it back.
      KeyPolicy: !If
        - RestrictsSigning
        - Version: "2012-10-17"
          Statement:
            - Sid: TheAccountAdministersTheKey
              Effect: Allow
              Principal: {AWS: !Sub "arn:${AWS::Partition}:iam::${AWS::AccountId}:root"}
              Action: kms:*
              Resource: "*"
            - Sid: OnlyTheStacksIssuersSign
              Effect: Deny
              Principal: {AWS: "*"}
              Action: kms:Sign
              Resource: "*"
              Condition:
                StringNotEquals: {"aws:PrincipalTag/airside-signs-for": !Ref AWS::StackName}
        - !Ref AWS::NoValue
      KeySpec: RSA_2048
      KeyUsage: SIGN_VERIFY

  KeyB:
    Type: AWS::KMS::Key
    Condition: HasKeyB
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub Signs the tokens of ${AWS::StackName} (slot B)
      KeyPolicy: !If
        - RestrictsSigning
        - Version: "2012-10-17"
          Statement:
            - Sid: TheAccountAdministersTheKey
              Effect: Allow
              Principal: {AWS: !Sub "arn:${AWS::Partition}:iam::${AWS::AccountId}:root"}
              Action: kms:*
              Resource: "*"
            - Sid: OnlyTheStacksIssuersSign
              Effect: Deny
              Principal: {AWS: "*"}
              Action: kms:Sign
              Resource: "*"
              Condition:
                StringNotEquals: {"aws:PrincipalTag/airside-signs-for": !Ref AWS::StackName}
        - !Ref AWS::NoValue
      KeySpec: RSA_2048
      KeyUsage: SIGN_VERIFY

  DataKey:
    Type: AWS::KMS::Key
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub Seals the secrets that ${AWS::StackName} keeps in its tables
      # Whoever opens a short-lived signing key can sign, so RestrictSigning covers that too.
      KeyPolicy: !If
        - RestrictsSigning
        - Version: "2012-10-17"
          Statement:
            - Sid: TheAccountAdministersTheKey
              Effect: Allow
              Principal: {AWS: !Sub "arn:${AWS::Partition}:iam::${AWS::AccountId}:root"}
              Action: kms:*
              Resource: "*"
            - Sid: OnlyTheStacksIssuersOpenSigningKeys
              Effect: Deny
              Principal: {AWS: "*"}
              Action: [kms:Decrypt, kms:ReEncryptFrom]
              Resource: "*"
              Condition:
                StringEquals: {"kms:EncryptionContext:purpose": signing-key}
                StringNotEquals: {"aws:PrincipalTag/airside-signs-for": !Ref AWS::StackName}
        - !Ref AWS::NoValue
      EnableKeyRotation: true
      KeySpec: SYMMETRIC_DEFAULT
      KeyUsage: ENCRYPT_DECRYPT

  # By which `airside backup` and `airside restore` find the key.
  DataKeyAlias:
    Type: AWS::KMS::Alias
    Properties: {AliasName: !Sub "alias/${AWS::StackName}-data", TargetKeyId: !Ref DataKey}

  MailConfigurationSet:
    Type: AWS::SES::ConfigurationSet
    Properties:
      Name: !Ref AWS::StackName
      ReputationOptions: {ReputationMetricsEnabled: true}
      SuppressionOptions: {SuppressedReasons: [BOUNCE, COMPLAINT]}

  # ---- The API -----------------------------------------------------------------------------------------------------

  # No CorsConfiguration: it would override what the functions answer.
  Api:
    Type: AWS::ApiGatewayV2::Api
    Properties:
      Name: !Ref AWS::StackName
      ProtocolType: HTTP

  Stage:
    Type: AWS::ApiGatewayV2::Stage
    Properties:
      ApiId: !Ref Api
      StageName: $default
      AutoDeploy: true
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref RequestsPerSecond
        ThrottlingBurstLimit: !Ref RequestBurst
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        # The route and not the URL: queries carry codes.
        Format: >-
          {"time":"$context.requestTime","requestId":"$context.requestId","method":"$context.httpMethod",
          "route":"$context.routeKey","status":"$context.status","ms":"$context.responseLatency",
          "source":"$context.identity.sourceIp","error":"$context.error.message",
          "integrationError":"$context.integrationErrorMessage","authorizerError":"$context.authorizer.error"}

  Domain:
    Type: AWS::ApiGatewayV2::DomainName
    Condition: ServesDomain
    Properties:
      DomainName: !Ref DomainName
      DomainNameConfigurations: [{CertificateArn: !Ref CertificateArn, EndpointType: REGIONAL, SecurityPolicy: TLS_1_2}]

  DomainMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Condition: ServesDomain
    Properties: {ApiId: !Ref Api, DomainName: !Ref Domain, Stage: !Ref Stage}

  # ---- Grants that several functions share -------------------------------------------------------------------------

  ReadDirectory:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: dynamodb:BatchGetItem
            Resource: !GetAtt DirectoryTable.Arn

  # Release 0.1's code needs this to add a user or a company, and a deployment updates a role before its function.
  CheckDirectory:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: dynamodb:ConditionCheckItem
            Resource: !GetAtt DirectoryTable.Arn

  ReadGrants:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: dynamodb:BatchGetItem
            Resource: !GetAtt GrantsTable.Arn
          # Whoever could write the short-lived signing keys could bring a withdrawn one back, or with kms:Sign add their own.
          - Effect: Deny
            Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
            Resource: !GetAtt GrantsTable.Arn
            Condition:
              ForAnyValue:StringEquals: {"dynamodb:LeadingKeys": [signing-keys]}

  AppendAudit:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: dynamodb:PutItem
            Resource: !GetAtt AuditTable.Arn

  VerifyTokens:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: kms:GetPublicKey
            Resource:
              - !If [HasKeyA, !GetAtt KeyA.Arn, !Ref AWS::NoValue]
              - !If [HasKeyB, !GetAtt KeyB.Arn, !Ref AWS::NoValue]

  # Both published keys, because old and new instances overlap while a deployment switches between them.
  SignTokens:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: kms:Sign
            Resource:
              - !If [HasKeyA, !GetAtt KeyA.Arn, !Ref AWS::NoValue]
              - !If [HasKeyB, !GetAtt KeyB.Arn, !Ref AWS::NoValue]
          - !If
            - DelegatesSigning
            - Effect: Allow
              Action: kms:Decrypt
              Resource: !GetAtt DataKey.Arn
              Condition:
                StringEquals: {"kms:EncryptionContext:purpose": signing-key}
            - !Ref AWS::NoValue

  OpenSamlKeys:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: kms:Decrypt
            Resource: !GetAtt DataKey.Arn
            Condition:
              StringEquals: {"kms:EncryptionContext:purpose": saml-key}

  ReadClientVerifiers:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: secretsmanager:GetSecretValue
            Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/clients/*

  ReadPartnerHeaders:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: secretsmanager:GetSecretValue
            Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/partners/*

  # Any identity, because SES also checks the recipient's while in its sandbox. The condition pins the sender.
  SendMail:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ses:SendEmail
            Resource:
              - !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*
              - !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:configuration-set/${MailConfigurationSet}
            Condition:
              StringEquals: {"ses:FromAddress": !Ref MailFrom}

  # ---- Tokens for machines, and the token endpoint -----------------------------------------------------------------

  GetAuthTokenFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: get-auth-token}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - !Ref ReadClientVerifiers
        - Statement:
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  GetAuthTokenIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt GetAuthTokenFunction.Arn
  GetAuthTokenPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref GetAuthTokenFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  GetAuthTokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /get-auth-token", Target: !Sub "integrations/${GetAuthTokenIntegration}"}

  OauthTokenFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: oauth-token}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - !Ref ReadClientVerifiers
        - !Ref ReadPartnerHeaders
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
  OauthTokenIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt OauthTokenFunction.Arn
  OauthTokenPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref OauthTokenFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  OauthTokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /oauth2/token", Target: !Sub "integrations/${OauthTokenIntegration}"}

  PartnerTokenFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: partner-token}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - !Ref ReadClientVerifiers
        - !Ref ReadPartnerHeaders
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
  PartnerTokenIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt PartnerTokenFunction.Arn
  PartnerTokenPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref PartnerTokenFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  PartnerTokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/oauth2-token", Target: !Sub "integrations/${PartnerTokenIntegration}"}

  # ---- Protected APIs ----------------------------------------------------------------------------------------------

  AuthorizerFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: authorizer}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
  # No identity sources: with them the gateway could answer only 403 to a bad token. That also rules out a cache,
  # which would outlive revocation.
  Authorizer:
    Type: AWS::ApiGatewayV2::Authorizer
    Properties:
      ApiId: !Ref Api
      Name: airside
      AuthorizerType: REQUEST
      AuthorizerPayloadFormatVersion: "2.0"
      EnableSimpleResponses: true
      IdentitySource: []
      AuthorizerResultTtlInSeconds: 0
      AuthorizerUri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${AuthorizerFunction.Arn}/invocations
  AuthorizerPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AuthorizerFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/authorizers/${Authorizer}

  WhoamiFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: whoami}}
    Properties:
      CodeUri: functions
  WhoamiIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt WhoamiFunction.Arn
  WhoamiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref WhoamiFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  # Two routes, because a preflight carries no token for the authorizer.
  WhoamiGetRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /v2/whoami
      # Without a name of its own, sam local merges this route with the OPTIONS one and loses the authorizer.
      OperationName: whoami
      Target: !Sub integrations/${WhoamiIntegration}
      AuthorizationType: CUSTOM
      AuthorizerId: !Ref Authorizer
  WhoamiOptionsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "OPTIONS /v2/whoami", Target: !Sub "integrations/${WhoamiIntegration}"}

  # ---- Password and e-mailed code ----------------------------------------------------------------------------------

  AuthConfigFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: auth-config}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
  AuthConfigIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt AuthConfigFunction.Arn
  AuthConfigPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AuthConfigFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AuthConfigRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/config", Target: !Sub "integrations/${AuthConfigIntegration}"}
  AuthConfigRedirectUriRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/redirect-uri", Target: !Sub "integrations/${AuthConfigIntegration}"}

  LoginFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: login}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      MemorySize: !Ref LargeFunctionMemoryMb
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
  LoginIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt LoginFunction.Arn
  LoginPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref LoginFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  LoginRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/login", Target: !Sub "integrations/${LoginIntegration}"}

  RegisterFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: register}}
    Properties:
      CodeUri: functions
      MemorySize: !Ref LargeFunctionMemoryMb
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
            # Opens the connection during init, and stands in for the mail to an unknown address. The action has no resource to name.
            - Effect: Allow
              Action: ses:GetSendQuota
              Resource: "*"
  RegisterIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt RegisterFunction.Arn
  RegisterPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref RegisterFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  RegisterRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/register", Target: !Sub "integrations/${RegisterIntegration}"}

  MfaFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: mfa}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: [kms:Decrypt]
              Resource: !GetAtt DataKey.Arn
              Condition:
                StringEquals: {"kms:EncryptionContext:purpose": totp-seed}
  MfaIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt MfaFunction.Arn
  MfaPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref MfaFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  MfaRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/mfa", Target: !Sub "integrations/${MfaIntegration}"}

  PasskeyFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: passkey}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
  PasskeyIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt PasskeyFunction.Arn
  PasskeyPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref PasskeyFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  PasskeyRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/passkey", Target: !Sub "integrations/${PasskeyIntegration}"}

  PasskeyOptionsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: passkey-options}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  PasskeyOptionsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt PasskeyOptionsFunction.Arn
  PasskeyOptionsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref PasskeyOptionsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  PasskeyOptionsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/passkey/options", Target: !Sub "integrations/${PasskeyOptionsIntegration}"}

  VerifyOtpFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompaniesFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: verify-otp}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref CheckDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt GrantsTable.Arn
  VerifyOtpIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt VerifyOtpFunction.Arn
  VerifyOtpPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref VerifyOtpFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  VerifyOtpRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/verify-otp", Target: !Sub "integrations/${VerifyOtpIntegration}"}

  # ---- OpenID Connect provider -------------------------------------------------------------------------------------

  DiscoveryFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: discovery}}
    Properties:
      CodeUri: functions
  DiscoveryIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt DiscoveryFunction.Arn
  DiscoveryPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref DiscoveryFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  DiscoveryOpenidConfigurationRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /.well-known/openid-configuration", Target: !Sub "integrations/${DiscoveryIntegration}"}
  DiscoveryOauthAuthorizationServerRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /.well-known/oauth-authorization-server", Target: !Sub "integrations/${DiscoveryIntegration}"}

  JwksFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: jwks}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref VerifyTokens
        - !Ref ReadGrants
  JwksIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt JwksFunction.Arn
  JwksPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref JwksFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  JwksRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /.well-known/jwks.json", Target: !Sub "integrations/${JwksIntegration}"}

  AuthorizeFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: authorize}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - !Ref OpenSamlKeys
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  AuthorizeIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt AuthorizeFunction.Arn
  AuthorizePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AuthorizeFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AuthorizeRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /oauth2/authorize", Target: !Sub "integrations/${AuthorizeIntegration}"}

  UserinfoFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: userinfo}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
  UserinfoIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt UserinfoFunction.Arn
  UserinfoPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref UserinfoFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  UserinfoRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /oauth2/userinfo", Target: !Sub "integrations/${UserinfoIntegration}"}

  IntrospectFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: introspect}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref ReadClientVerifiers
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  IntrospectIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt IntrospectFunction.Arn
  IntrospectPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref IntrospectFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  IntrospectRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /oauth2/introspect", Target: !Sub "integrations/${IntrospectIntegration}"}

  RevokeFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: revoke}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref ReadClientVerifiers
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
  RevokeIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt RevokeFunction.Arn
  RevokePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref RevokeFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  RevokeRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /oauth2/revoke", Target: !Sub "integrations/${RevokeIntegration}"}

  LogoutFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: logout}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
  LogoutIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt LogoutFunction.Arn
  LogoutPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref LogoutFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  LogoutRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /oauth2/logout", Target: !Sub "integrations/${LogoutIntegration}"}

  AccountFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: account}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  AccountIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt AccountFunction.Arn
  AccountPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AccountFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AccountRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/account", Target: !Sub "integrations/${AccountIntegration}"}
  AccountPasswordRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/account/password", Target: !Sub "integrations/${AccountIntegration}"}

  FactorsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: factors}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: [kms:Encrypt, kms:Decrypt]
              Resource: !GetAtt DataKey.Arn
              Condition:
                StringEquals: {"kms:EncryptionContext:purpose": totp-seed}
  FactorsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt FactorsFunction.Arn
  FactorsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref FactorsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  FactorsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/factors", Target: !Sub "integrations/${FactorsIntegration}"}
  FactorsBelowRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/factors/{proxy+}", Target: !Sub "integrations/${FactorsIntegration}"}

  SessionsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: sessions}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            # Signing out everywhere changes the user's epoch.
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
  SessionsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt SessionsFunction.Arn
  SessionsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref SessionsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  SessionsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/sessions", Target: !Sub "integrations/${SessionsIntegration}"}
  SessionsOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/sessions/{id}", Target: !Sub "integrations/${SessionsIntegration}"}

  # ---- Partners who vouch for users --------------------------------------------------------------------------------

  BearerTokenFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: bearer-token}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  BearerTokenIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt BearerTokenFunction.Arn
  BearerTokenPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref BearerTokenFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  BearerTokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/bearer-token", Target: !Sub "integrations/${BearerTokenIntegration}"}

  EmbedConfigFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: embed-config}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
  EmbedConfigIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt EmbedConfigFunction.Arn
  EmbedConfigPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref EmbedConfigFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  EmbedConfigRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/embed-config", Target: !Sub "integrations/${EmbedConfigIntegration}"}

  AuthCodeTokenFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: auth-code-token}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - !Ref ReadPartnerHeaders
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
  AuthCodeTokenIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt AuthCodeTokenFunction.Arn
  AuthCodeTokenPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AuthCodeTokenFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AuthCodeTokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/token/companies/{tmcId}", Target: !Sub "integrations/${AuthCodeTokenIntegration}"}

  M2mTokenFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: m2m-token}}
    Properties:
      CodeUri: functions
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref SignTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  M2mTokenIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt M2mTokenFunction.Arn
  M2mTokenPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref M2mTokenFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  M2mTokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/m2m/token", Target: !Sub "integrations/${M2mTokenIntegration}"}

  # ---- A company's own identity provider ---------------------------------------------------------------------------

  SsoStartFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: sso-start}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref OpenSamlKeys
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  SsoStartIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt SsoStartFunction.Arn
  SsoStartPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref SsoStartFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  SsoStartRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /sso/start", Target: !Sub "integrations/${SsoStartIntegration}"}
  SsoStartTestRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /sso/test", Target: !Sub "integrations/${SsoStartIntegration}"}

  OidcCallbackFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompaniesFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: oidc-callback}}
    Properties:
      CodeUri: functions
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref CheckDirectory
        - !Ref ReadGrants
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/idps/*
  OidcCallbackIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt OidcCallbackFunction.Arn
  OidcCallbackPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref OidcCallbackFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  OidcCallbackRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /sso/oidc/{connectionId}/callback", Target: !Sub "integrations/${OidcCallbackIntegration}"}

  SamlAcsFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompaniesFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: saml-acs}}
    Properties:
      CodeUri: functions
      MemorySize: !Ref LargeFunctionMemoryMb
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref CheckDirectory
        - !Ref ReadGrants
        - !Ref AppendAudit
        - !Ref SendMail
        - !Ref OpenSamlKeys
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt GrantsTable.Arn
  SamlAcsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt SamlAcsFunction.Arn
  SamlAcsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref SamlAcsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  SamlAcsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /sso/saml/{connectionId}/acs", Target: !Sub "integrations/${SamlAcsIntegration}"}

  SamlMetadataFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: saml-metadata}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
  SamlMetadataIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt SamlMetadataFunction.Arn
  SamlMetadataPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref SamlMetadataFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  SamlMetadataRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /sso/saml/{connectionId}/metadata", Target: !Sub "integrations/${SamlMetadataIntegration}"}

  # ---- Pages -------------------------------------------------------------------------------------------------------

  LoginPageFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: login-page}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - Statement:
            - Effect: Allow
              Action: [dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
  LoginPageIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt LoginPageFunction.Arn
  LoginPagePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref LoginPageFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  LoginPageRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /login", Target: !Sub "integrations/${LoginPageIntegration}"}
  LoginPageCancelRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /login/cancel", Target: !Sub "integrations/${LoginPageIntegration}"}
  LoginPageReturnRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /login/return", Target: !Sub "integrations/${LoginPageIntegration}"}

  AccountPageFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: account-page}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
  AccountPageIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt AccountPageFunction.Arn
  AccountPagePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AccountPageFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AccountPageRootRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /", Target: !Sub "integrations/${AccountPageIntegration}"}
  AccountPageRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /account", Target: !Sub "integrations/${AccountPageIntegration}"}

  EmbedPageFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: embed-page}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
  EmbedPageIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt EmbedPageFunction.Arn
  EmbedPagePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref EmbedPageFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  EmbedPageRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /embed", Target: !Sub "integrations/${EmbedPageIntegration}"}

  AuthCodePageFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: auth-code-page}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
  AuthCodePageIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt AuthCodePageFunction.Arn
  AuthCodePagePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AuthCodePageFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AuthCodePageRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /auth-code", Target: !Sub "integrations/${AuthCodePageIntegration}"}

  AssetsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: assets}}
    Properties:
      CodeUri: functions
  AssetsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt AssetsFunction.Arn
  AssetsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AssetsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AssetsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /assets/{name}", Target: !Sub "integrations/${AssetsIntegration}"}
  AssetsConsoleRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /assets/console/{name}", Target: !Sub "integrations/${AssetsIntegration}"}

  LogosFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: logos}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt GrantsTable.Arn
  LogosIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt LogosFunction.Arn
  LogosPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref LogosFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  LogosRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /logos/{id}", Target: !Sub "integrations/${LogosIntegration}"}

  OpenapiFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: openapi}}
    Properties:
      CodeUri: functions
  OpenapiIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt OpenapiFunction.Arn
  OpenapiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref OpenapiFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  OpenapiRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /openapi.json", Target: !Sub "integrations/${OpenapiIntegration}"}

  # ---- Administration ----------------------------------------------------------------------------------------------

  # The functions that add users depend on this one, so that it raises fences before they rely on them.
  CompaniesFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: companies}}
    Properties:
      CodeUri: functions
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref CheckDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt GrantsTable.Arn
  CompaniesIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt CompaniesFunction.Arn
  CompaniesPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref CompaniesFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  CompaniesRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies", Target: !Sub "integrations/${CompaniesIntegration}"}
  CompaniesOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}", Target: !Sub "integrations/${CompaniesIntegration}"}
  CompaniesSignOutRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/sign-out", Target: !Sub "integrations/${CompaniesIntegration}"}
  CompaniesScimRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/scim", Target: !Sub "integrations/${CompaniesIntegration}"}

  UsersFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompaniesFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: users}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt GrantsTable.Arn
  UsersIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt UsersFunction.Arn
  UsersPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref UsersFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  UsersRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/users", Target: !Sub "integrations/${UsersIntegration}"}
  UsersOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/users/{id}", Target: !Sub "integrations/${UsersIntegration}"}
  UsersSignOutRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/users/{id}/sign-out", Target: !Sub "integrations/${UsersIntegration}"}
  UsersUnlockRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/users/{id}/unlock", Target: !Sub "integrations/${UsersIntegration}"}
  UsersUnlinkRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/users/{id}/unlink", Target: !Sub "integrations/${UsersIntegration}"}
  UsersClearPasswordRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/users/{id}/clear-password", Target: !Sub "integrations/${UsersIntegration}"}
  UsersSessionsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/users/{id}/sessions", Target: !Sub "integrations/${UsersIntegration}"}
  UsersResetFactorsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/users/{id}/reset-factors", Target: !Sub "integrations/${UsersIntegration}"}
  UsersInviteRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/users/{id}/invite", Target: !Sub "integrations/${UsersIntegration}"}

  UserImportsFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompaniesFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: user-imports}}
    Properties:
      CodeUri: functions
      MemorySize: !Ref LargeFunctionMemoryMb
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref CheckDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt GrantsTable.Arn
  UserImportsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt UserImportsFunction.Arn
  UserImportsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref UserImportsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  UserImportsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/user-imports", Target: !Sub "integrations/${UserImportsIntegration}"}

  AppsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: apps}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: secretsmanager:CreateSecret
              Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/clients/*
  AppsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt AppsFunction.Arn
  AppsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AppsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AppsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/apps", Target: !Sub "integrations/${AppsIntegration}"}
  AppsOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/apps/{clientId}", Target: !Sub "integrations/${AppsIntegration}"}
  AppsRotateRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/apps/{clientId}/rotate", Target: !Sub "integrations/${AppsIntegration}"}

  ConnectionsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: connections}}
    Properties:
      CodeUri: functions
      MemorySize: !Ref LargeFunctionMemoryMb
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: secretsmanager:CreateSecret
              Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/idps/*
            - Effect: Allow
              Action: kms:Encrypt
              Resource: !GetAtt DataKey.Arn
              Condition:
                StringEquals: {"kms:EncryptionContext:purpose": saml-key}
  ConnectionsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt ConnectionsFunction.Arn
  ConnectionsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ConnectionsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  ConnectionsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/connections", Target: !Sub "integrations/${ConnectionsIntegration}"}
  ConnectionsOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/connections/{connectionId}", Target: !Sub "integrations/${ConnectionsIntegration}"}
  ConnectionsPartsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/connections/{connectionId}/{proxy+}", Target: !Sub "integrations/${ConnectionsIntegration}"}

  PartnerConfigFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: partner-config}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: secretsmanager:CreateSecret
              Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/partners/*
  PartnerConfigIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt PartnerConfigFunction.Arn
  PartnerConfigPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref PartnerConfigFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  PartnerConfigRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/partner-config", Target: !Sub "integrations/${PartnerConfigIntegration}"}

  PartnerCheckFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: partner-check}}
    Properties:
      CodeUri: functions
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref ReadPartnerHeaders
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  PartnerCheckIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt PartnerCheckFunction.Arn
  PartnerCheckPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref PartnerCheckFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  PartnerCheckRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/auth/partner-check", Target: !Sub "integrations/${PartnerCheckIntegration}"}

  DryRunsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: dry-runs}}
    Properties:
      CodeUri: functions
      MemorySize: !Ref LargeFunctionMemoryMb
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  DryRunsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt DryRunsFunction.Arn
  DryRunsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref DryRunsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  DryRunsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/dry-runs", Target: !Sub "integrations/${DryRunsIntegration}"}

  RolesFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: roles}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt GrantsTable.Arn
  RolesIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt RolesFunction.Arn
  RolesPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref RolesFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  RolesRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/roles", Target: !Sub "integrations/${RolesIntegration}"}
  RolesOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/roles/{name}", Target: !Sub "integrations/${RolesIntegration}"}

  GroupsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: groups}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:ConditionCheckItem]
              Resource: !GetAtt GrantsTable.Arn
  GroupsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt GroupsFunction.Arn
  GroupsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref GroupsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  GroupsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/groups", Target: !Sub "integrations/${GroupsIntegration}"}
  GroupsOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/groups/{id}", Target: !Sub "integrations/${GroupsIntegration}"}

  ScimUsersFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: scim-users}}
    Properties:
      CodeUri: functions
      MemorySize: 512
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt GrantsTable.Arn
  ScimUsersIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt ScimUsersFunction.Arn
  ScimUsersPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ScimUsersFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  ScimUsersRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/scim/Users", Target: !Sub "integrations/${ScimUsersIntegration}"}
  ScimUsersOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/scim/Users/{id}", Target: !Sub "integrations/${ScimUsersIntegration}"}
  ScimUsersSearchRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/scim/Users/.search", Target: !Sub "integrations/${ScimUsersIntegration}"}
  ScimUsersSearchAllRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/scim/.search", Target: !Sub "integrations/${ScimUsersIntegration}"}

  ScimGroupsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: scim-groups}}
    Properties:
      CodeUri: functions
      MemorySize: 512
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt GrantsTable.Arn
  ScimGroupsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt ScimGroupsFunction.Arn
  ScimGroupsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ScimGroupsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  ScimGroupsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/scim/Groups", Target: !Sub "integrations/${ScimGroupsIntegration}"}
  ScimGroupsOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/scim/Groups/{id}", Target: !Sub "integrations/${ScimGroupsIntegration}"}
  ScimGroupsSearchRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/scim/Groups/.search", Target: !Sub "integrations/${ScimGroupsIntegration}"}

  ScimDiscoveryFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: scim-discovery}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt GrantsTable.Arn
  ScimDiscoveryIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt ScimDiscoveryFunction.Arn
  ScimDiscoveryPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ScimDiscoveryFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  ScimDiscoveryRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/scim/{proxy+}", Target: !Sub "integrations/${ScimDiscoveryIntegration}"}

  DomainsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: domains}}
    Properties:
      CodeUri: functions
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  DomainsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt DomainsFunction.Arn
  DomainsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref DomainsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  DomainsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/domains", Target: !Sub "integrations/${DomainsIntegration}"}
  DomainsOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/domains/{domain}", Target: !Sub "integrations/${DomainsIntegration}"}
  DomainsVerifyRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/domains/{domain}/verify", Target: !Sub "integrations/${DomainsIntegration}"}

  SetupLinksFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: setup-links}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
  SetupLinksIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt SetupLinksFunction.Arn
  SetupLinksPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref SetupLinksFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  SetupLinksRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/setup-links", Target: !Sub "integrations/${SetupLinksIntegration}"}
  SetupLinksOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/setup-links/{linkId}", Target: !Sub "integrations/${SetupLinksIntegration}"}
  SetupLinksOwnRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/setup-link", Target: !Sub "integrations/${SetupLinksIntegration}"}

  UserFilesFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: user-files}}
    Properties:
      CodeUri: functions
      MemorySize: !Ref LargeFunctionMemoryMb
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - Statement:
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
  UserFilesIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt UserFilesFunction.Arn
  UserFilesPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref UserFilesFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  UserFilesRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/user-files", Target: !Sub "integrations/${UserFilesIntegration}"}

  ConsoleFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: console}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
  ConsoleIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt ConsoleFunction.Arn
  ConsolePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ConsoleFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  ConsoleRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /console", Target: !Sub "integrations/${ConsoleIntegration}"}
  ConsoleViewRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /console/{proxy+}", Target: !Sub "integrations/${ConsoleIntegration}"}

  WebhooksFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: webhooks}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: kms:Encrypt
              Resource: !GetAtt DataKey.Arn
              Condition:
                StringEquals: {"kms:EncryptionContext:purpose": webhook-secret}
  WebhooksIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt WebhooksFunction.Arn
  WebhooksPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref WebhooksFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  WebhooksRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/webhooks", Target: !Sub "integrations/${WebhooksIntegration}"}
  WebhooksOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/webhooks/{proxy+}", Target: !Sub "integrations/${WebhooksIntegration}"}

  PartnerPublicKeysFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: partner-public-keys}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
  PartnerPublicKeysIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt PartnerPublicKeysFunction.Arn
  PartnerPublicKeysPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref PartnerPublicKeysFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  PartnerPublicKeysRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/partner-public-keys", Target: !Sub "integrations/${PartnerPublicKeysIntegration}"}
  PartnerPublicKeysOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/companies/{id}/partner-public-keys/{kid}", Target: !Sub "integrations/${PartnerPublicKeysIntegration}"}

  ApiUsersFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: api-users}}
    Properties:
      CodeUri: functions
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: secretsmanager:CreateSecret
              Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/clients/*
  ApiUsersIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt ApiUsersFunction.Arn
  ApiUsersPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ApiUsersFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  ApiUsersRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/api-users", Target: !Sub "integrations/${ApiUsersIntegration}"}
  ApiUsersRotateRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/api-users/rotate", Target: !Sub "integrations/${ApiUsersIntegration}"}
  ApiUsersRevokeRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/api-users/revoke", Target: !Sub "integrations/${ApiUsersIntegration}"}
  ApiUsersOneRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/api-users/{clientId}", Target: !Sub "integrations/${ApiUsersIntegration}"}

  AuditEventsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: audit-events}}
    Properties:
      CodeUri: functions
      MemorySize: 512
      Timeout: 29
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - Statement:
            - Effect: Allow
              Action: dynamodb:Query
              Resource: [!GetAtt AuditTable.Arn, !Sub "${AuditTable.Arn}/index/*"]
  AuditEventsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt AuditEventsFunction.Arn
  AuditEventsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AuditEventsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AuditEventsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/audit-events", Target: !Sub "integrations/${AuditEventsIntegration}"}
  AuditEventsDailyRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/audit-events/daily", Target: !Sub "integrations/${AuditEventsIntegration}"}

  DiagnosticsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: diagnostics}}
    Properties:
      CodeUri: functions
      Timeout: 29
      Environment:
        Variables: {AIRSIDE_DELETION_PROTECTION: !Ref DeletionProtection}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref VerifyTokens
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: ses:GetEmailIdentity
              Resource: !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*
            # These actions have no resource to name.
            - Effect: Allow
              Action: [ses:GetAccount, ses:GetSuppressedDestination]
              Resource: "*"
  DiagnosticsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      PayloadFormatVersion: "2.0"
      IntegrationUri: !GetAtt DiagnosticsFunction.Arn
  DiagnosticsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref DiagnosticsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  DiagnosticsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/diagnostics", Target: !Sub "integrations/${DiagnosticsIntegration}"}
  DiagnosticsMailRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: {ApiId: !Ref Api, RouteKey: "ANY /v2/diagnostics/mail", Target: !Sub "integrations/${DiagnosticsIntegration}"}

  EventRouterFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: event-router}}
    Properties:
      CodeUri: functions
      MemorySize: 512
      Timeout: 120
      Environment:
        Variables:
          AIRSIDE_EVENT_SENDER: !Ref EventSenderFunction
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: [lambda:InvokeFunction]
              Resource: !GetAtt EventSenderFunction.Arn
      Events:
        Notices:
          Type: DynamoDB
          Properties:
            Stream: !GetAtt AuditTable.StreamArn
            StartingPosition: TRIM_HORIZON
            BatchSize: 100
            # A sender runs for at most 45 s, so a slow endpoint keeps at most 45 busy for each shard of the stream.
            MaximumBatchingWindowInSeconds: 1
            FilterCriteria:
              Filters:
                - Pattern: '{"eventName": ["INSERT"], "dynamodb": {"NewImage": {"notice": {"S": [{"exists": true}]}}}}'
            # A batch is retried until the stream drops it, after a day.
            DestinationConfig:
              OnFailure: {Type: SNS, Destination: !Ref AlarmTopic}

  EventSenderFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: event-sender}}
    Properties:
      CodeUri: functions
      MemorySize: 512
      Timeout: 90
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref SignTokens
        - !Ref AppendAudit
        - !Ref SendMail
        - !Ref VerifyTokens
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: !GetAtt GrantsTable.Arn
            - Effect: Allow
              Action: kms:Decrypt
              Resource: !GetAtt DataKey.Arn
              Condition:
                StringEquals: {"kms:EncryptionContext:purpose": webhook-secret}
      Events:
        Retries:
          Type: Schedule
          Properties: {Schedule: rate(1 minute)}

  KeyRotationFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: key-rotation}}
    Properties:
      CodeUri: functions
      Timeout: 120
      Tags: {airside-signs-for: !Ref AWS::StackName}
      Environment:
        Variables:
          # KMS can take seconds to make a key pair.
          AIRSIDE_AWS_TIMEOUT_MS: "30000"
      Policies:
        - !Ref ReadDirectory
        - !Ref VerifyTokens
        - Statement:
            # Not ReadGrants, which denies writing the keys.
            - Effect: Allow
              Action: [dynamodb:BatchGetItem, dynamodb:PutItem]
              Resource: !GetAtt GrantsTable.Arn
            # Not SignTokens, which could also open the keys.
            - Effect: Allow
              Action: kms:Sign
              Resource:
                - !If [HasKeyA, !GetAtt KeyA.Arn, !Ref AWS::NoValue]
                - !If [HasKeyB, !GetAtt KeyB.Arn, !Ref AWS::NoValue]
            - Effect: Allow
              Action: kms:GenerateDataKeyPairWithoutPlaintext
              Resource: !GetAtt DataKey.Arn
              Condition:
                StringEquals: {"kms:EncryptionContext:purpose": signing-key}
      Events:
        Often:
          Type: Schedule
          Properties: {Schedule: rate(10 minutes)}

  MaintenanceFunction:
    Type: AWS::Serverless::Function
    # So that the back-fill starts only once every function that writes users, or items with copies, is this release's.
    DependsOn:
      [UsersFunction, UserImportsFunction, VerifyOtpFunction, OidcCallbackFunction, SamlAcsFunction, CompaniesFunction,
       AppsFunction, ApiUsersFunction, ConnectionsFunction, PartnerConfigFunction, PartnerPublicKeysFunction]
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: maintenance}}
    Properties:
      CodeUri: functions
      Timeout: 280
      Policies:
        - !Ref ReadDirectory
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: !GetAtt DirectoryTable.Arn
      Events:
        Often:
          Type: Schedule
          Properties: {Schedule: rate(5 minutes)}

  CertificateWatchFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: certificate-watch}}
    Properties:
      CodeUri: functions
      MemorySize: 512
      Timeout: 900
      Policies:
        - !Ref ReadDirectory
        - !Ref ReadGrants
        - !Ref AppendAudit
        - !Ref SendMail
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt GrantsTable.Arn
      Events:
        Daily:
          Type: Schedule
          Properties: {Schedule: rate(1 day)}

  SecretSweeperFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: secret-sweeper}}
    Properties:
      CodeUri: functions
      Timeout: 300
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:DeleteItem]
              Resource: !GetAtt DirectoryTable.Arn
            - Effect: Allow
              Action: secretsmanager:DeleteSecret
              Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/*
      Events:
        Hourly:
          Type: Schedule
          Properties: {Schedule: rate(1 hour)}

  # ---- Logs, alarms and the dashboard. docs/operations.md says what to do about each alarm. ------------------------

  FunctionLogs:
    Type: AWS::Logs::LogGroup
    Properties: {RetentionInDays: !Ref LogRetentionDays}

  AccessLogs:
    Type: AWS::Logs::LogGroup
    Properties: {RetentionInDays: !Ref LogRetentionDays}

  # Only the access log sees the requests that the stage turns away.
  ThrottledRequests:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref AccessLogs
      FilterPattern: '{ $.status = "429" && $.error != "-" }'
      MetricTransformations: [{MetricNamespace: !Sub "Airside/${AWS::StackName}", MetricName: Throttled, MetricValue: "1"}]

  # The authorizer's outages show on the other APIs that it guards, and not in this one's 5xx.
  ErrorLines:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref FunctionLogs
      FilterPattern: '{ $.level = "ERROR" }'
      MetricTransformations: [{MetricNamespace: !Sub "Airside/${AWS::StackName}", MetricName: Errors, MetricValue: "1"}]

  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Metadata:
      cfn-lint:
        config:
          ignore_checks: [ES7000] # A dead-letter queue for an alarm mail would need an alarm of its own.
    Properties: {TopicArn: !Ref AlarmTopic, Protocol: email, Endpoint: !Ref AlarmEmail}

  ServerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Requests are failing with 5xx.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref Api}]
      Statistic: Sum
      Threshold: 5
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 300
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  FunctionErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Functions are logging ERROR lines. The authorizer may be among them.
      Namespace: !Sub Airside/${AWS::StackName}
      MetricName: Errors
      Statistic: Sum
      Threshold: 5
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 300
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  GatewayThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The stage is turning requests away.
      Namespace: !Sub Airside/${AWS::StackName}
      MetricName: Throttled
      Statistic: Sum
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 300
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  LambdaThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The account has run out of Lambda concurrency in this Region.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Statistic: Sum
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 300
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ManyFailedSignInsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Sign-ins are failing more than usual.
      Namespace: Airside
      MetricName: FailedSignIns
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Threshold: !Ref FailedSignInsAlarm
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 300
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  MailFailuresAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A code or a notice was not sent.
      Namespace: Airside
      MetricName: MailFailures
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 300
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  BouncesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Too much mail is bouncing. SES may pause all sending at 10%.
      Namespace: AWS/SES
      MetricName: Reputation.BounceRate
      Dimensions: [{Name: "ses:configuration-set", Value: !Ref MailConfigurationSet}]
      Statistic: Maximum
      Threshold: 0.04
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 3600
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ComplaintsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: People are marking the mail as spam. SES may pause all sending at 0.5%.
      Namespace: AWS/SES
      MetricName: Reputation.ComplaintRate
      Dimensions: [{Name: "ses:configuration-set", Value: !Ref MailConfigurationSet}]
      Statistic: Maximum
      Threshold: 0.001
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 3600
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  EventBacklogAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Events have waited in the stream for five minutes. It keeps them for a day.
      Namespace: AWS/Lambda
      MetricName: IteratorAge
      Dimensions: [{Name: FunctionName, Value: !Ref EventRouterFunction}]
      Statistic: Maximum
      Threshold: 300000
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 300
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  DeliveryBacklogAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Deliveries to endpoints that answer in time are 15 minutes overdue.
      Namespace: Airside
      MetricName: OverdueSeconds
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Maximum
      Threshold: 900
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 300
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KeyRotationAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: DelegatesSigning
    Properties:
      AlarmDescription: Short-lived signing keys are not being made. Within two days KMS signs again, under its quota.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref KeyRotationFunction}]
      Statistic: Sum
      Threshold: 3
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 3600
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  SecretSweeperAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Unused secrets are not being deleted.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref SecretSweeperFunction}]
      Statistic: Sum
      Threshold: 3
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Period: 21600
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "metric", "width": 12, "height": 6, "properties": {
            "title": "Sign-ins", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
              ["Airside", "SignIns", "Stack", "${AWS::StackName}"],
              ["Airside", "FailedSignIns", "Stack", "${AWS::StackName}"],
              ["Airside", "MailFailures", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {
            "title": "Requests", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
              ["AWS/ApiGateway", "Count", "ApiId", "${Api}"],
              ["AWS/ApiGateway", "4xx", "ApiId", "${Api}"],
              ["AWS/ApiGateway", "5xx", "ApiId", "${Api}"]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {
            "title": "Latency", "region": "${AWS::Region}", "metrics": [
              ["AWS/ApiGateway", "Latency", "ApiId", "${Api}", {"stat": "p50"}],
              ["AWS/ApiGateway", "Latency", "ApiId", "${Api}", {"stat": "p99"}]]}},
          {"type": "log", "width": 12, "height": 6, "properties": {
            "title": "Latest failures", "region": "${AWS::Region}",
            "query": "SOURCE '${FunctionLogs}' | filter level = 'ERROR' | fields function, requestId, reason | limit 20"}}
        ]}

Outputs:
  Issuer:
    Description: The base URL, and the iss of every token.
    Value: !If [HasDomain, !Sub "https://${DomainName}", !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"]
    Export: {Name: !Sub "${AWS::StackName}-Issuer"}
  AuthorizerArn:
    Description: The Lambda authorizer, for the platform's other APIs.
    Value: !GetAtt AuthorizerFunction.Arn
    Export: {Name: !Sub "${AWS::StackName}-AuthorizerArn"}
  ApiEndpoint:
    Description: The gateway's own URL, for a proxy in front.
    Value: !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"
  DomainTarget:
    Condition: ServesDomain
    Description: Point DomainName's DNS record here.
    Value: !GetAtt Domain.RegionalDomainName
  AlarmTopicArn:
    Description: The SNS topic that every alarm goes to.
    Value: !Ref AlarmTopic
  FunctionLogGroup:
    Description: One JSON line per request. Search it for a debugIdentifier.
    Value: !Ref FunctionLogs
