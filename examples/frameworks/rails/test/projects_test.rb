require 'test_helper'

ACME = ['owner@acme.example', 1].freeze
GLOBEX = ['owner@globex.example', 2].freeze
AUDITOR = ['auditor@acme.example', 1].freeze
LEAD = ['lead@acme.example', 1].freeze

module Names
  def names = Project.order(:name).pluck(:name)
  def names_for(who) = Defakto.act_as(*who) { names }

  def assert_denied(message, &)
    assert_match message, assert_raises(ActiveRecord::StatementInvalid, &).message
  end
end

class RequestTest < ActionDispatch::IntegrationTest
  include Names

  def ask(method, (principal, account), path = '', **params)
    process(method, "/accounts/#{account}/projects#{path}", params:, env: { 'REMOTE_USER' => principal }.compact)
    [response.status, response.body.presence && response.parsed_body]
  end

  def denial(verb, where = '') = [403, { 'error' => %(permission denied for action "data.#{verb}"#{where}) }]

  test 'each request sees its own tenant' do
    assert_equal [200, %w[Billing Payments]], ask(:get, AUDITOR)
    assert_equal [200, %w[Research]], ask(:get, GLOBEX)
    assert_equal [200, []], ask(:get, ['owner@acme.example', 2])
    assert_equal 403, ask(:get, [nil, 1]).first
  end

  test 'a new row gets its account' do
    status, project = ask(:post, GLOBEX, name: 'New')
    assert_equal [201, 2], [status, project['account_id']]
    assert_equal denial(:create), ask(:post, AUDITOR, name: 'New')
  end

  test 'update! and destroy! of a row that may only be read are 403' do
    { AUDITOR => '', LEAD => ' in realm "acme/billing"' }.each do |who, where|
      assert_equal denial(:update, where), ask(:patch, who, '/102', name: 'Mine')
      assert_equal denial(:delete, where), ask(:delete, who, '/102')
    end
    assert_equal %w[Billing Payments], names_for(ACME)
  end

  test 'what is allowed is done' do
    assert_equal [204, nil], ask(:patch, LEAD, '/101', name: 'Mine')
    assert_equal %w[Billing Mine], names_for(ACME)
    assert_equal [204, nil], ask(:delete, LEAD, '/101')
    assert_equal %w[Billing], names_for(ACME)
  end

  test "another tenant's row is not found" do
    assert_equal 404, process(:delete, '/accounts/1/projects/201', env: { 'REMOTE_USER' => ACME.first })
  end
end

class JobTest < ActiveJob::TestCase
  include Names

  test 'a job acts for whom it was queued' do
    perform_enqueued_jobs { ArchiveJob.perform_later(*GLOBEX) }
    assert_equal ['Old Research'], names_for(GLOBEX)
    assert_equal %w[Billing Payments], names_for(ACME)
  end

  test 'a job that is denied halfway changes nothing' do
    assert_denied('data.update') { ArchiveJob.perform_now(*LEAD) }
    assert_equal %w[Billing Payments], names_for(ACME)
  end
end

class IdentityTest < ActiveSupport::TestCase
  include Names
  self.use_transactional_tests = false

  test 'the query cache carries no rows into or out of act_as' do
    Project.cache do
      assert_equal %w[Billing Payments], names_for(ACME)
      assert_equal %w[Research], names_for(GLOBEX)
      assert_denied('no identity') { names }
    end
  end

  test 'an inner identity ends with its block, however that ends' do
    Project.cache do
      Defakto.act_as(*ACME) do
        assert_equal [%w[Billing Payments], %w[Research], %w[Billing Payments]], [names, names_for(GLOBEX), names]
        assert_denied('data.create') { Defakto.act_as(*AUDITOR) { Project.create!(name: 'New') } }
        assert_equal 'owner@acme.example', Project.connection.select_value('SELECT defakto_principal()')
      end
    end
  end

  test "the application's own transaction can still be rolled back" do
    Defakto.act_as(*GLOBEX) do
      Project.transaction { Project.create!(name: 'New') && raise(ActiveRecord::Rollback) }
      assert_equal %w[Research], names
    end
  end
end
