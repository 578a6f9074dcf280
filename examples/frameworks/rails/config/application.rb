require 'rails'
require 'action_controller/railtie'
require 'active_job/railtie'
require 'active_record/railtie'
require_relative '../lib/defakto'

module Shop
  class Application < Rails::Application
    config.load_defaults 6.1
    config.api_only = true
    config.eager_load = false
    config.active_record.schema_format = :sql
  end
end
